"""Alarms that come close together are one event."""

from dataclasses import dataclass, field

from nose_torch._monitor.alarm import Name

_GAP = 25  # rounds without an alarm, that end an event


@dataclass
class Events:
    """Time is counted in rounds. One ends when a series comes again, so a step may be logged in several updates."""

    round: int = 0
    in_round: set[Name] = field(default_factory=set)
    latest: int = -1  # event
    latest_round: int = -_GAP - 1  # that had an alarm

    def round_of(self, names: list[Name] | None) -> int:
        """Takes the next update, which has these series, or all."""
        if names is None or not self.in_round.isdisjoint(names):
            self.round += 1
            self.in_round.clear()
        self.in_round.update(names or ())
        return self.round

    def of_an_alarm(self, round_: int) -> int:
        """Takes the next alarm, which was raised in this round."""
        self.latest += round_ - self.latest_round > _GAP
        self.latest_round = round_
        return self.latest
