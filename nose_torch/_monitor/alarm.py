"""What a monitor reports."""

import datetime
from dataclasses import dataclass

Name = str | int
Time = int | float | datetime.datetime
KINDS = ("jump", "noise", "worse", "resume", "missing")


@dataclass(frozen=True)
class Alarm:
    """A lasting change in one series. An index counts the calls of `Monitor.update` from 0.

    Attributes:
        series: Its key in the dict, or its place in the array.
        index, time: Of the first point after the change.
        seen_index, seen_time: Of the point that made the monitor sure.
        jump: `after` less `before`.
        before, after: The level on either side, or for "noise" its SD. For "missing", `after` is NaN or infinite.
        probability: That there was a jump among the latest points. It is 1 where a fixed limit was passed.
        kind: "jump", "noise" (it has grown), "worse" (than at its best), "resume" (unlike before it) or "missing".
        event: A number from 0, that alarms close in time share.
    """

    series: Name
    index: int
    time: Time
    seen_index: int
    seen_time: Time
    jump: float
    before: float
    after: float
    probability: float
    kind: str = "jump"
    event: int = 0

    def __str__(self) -> str:
        name = self.series if isinstance(self.series, str) else f"series {self.series}"
        digits = next((n for n in range(3, 17) if self._shows_jump(n)), 3)
        before, after = f"{self.before:.{digits}g}", f"{self.after:.{digits}g}"
        moved = f"{'rose' if self.jump > 0 else 'fell'} from {before} to {after}"
        seen = f"seen at {self.seen_time}"
        return {
            "jump": f"{name} {moved} at {self.time} (probability {self.probability:.2f}, {seen})",
            "noise": f"{name} became noisier at {self.time}: its SD {moved} ({seen})",
            "worse": f"{name} has become worse since {self.time}: its mean {moved} ({seen})",
            "resume": f"{name} {moved} on resuming at {self.time} ({seen})",
            "missing": f"{name} turned from {before} to {after} at {self.time} and stayed so ({seen})",
        }[self.kind]

    def _shows_jump(self, digits: int) -> bool:
        return abs(self.jump) * 10 ** (digits - 1) >= abs(self.before)
