"""What a monitor reports."""

import datetime
import math
from dataclasses import dataclass

Name = str | int
Time = int | float | datetime.datetime


@dataclass(frozen=True)
class Alarm:
    """A lasting change in one series. An index counts the calls of `Monitor.update` from 0.

    Attributes:
        series: Its key in the dict, or its place in the array.
        index, time: Of the first point after the change.
        seen_index, seen_time: Of the point that made the monitor sure.
        jump: `after` less `before`.
        before, after: The level on either side. Where a series has turned NaN or infinite, `after` is that value.
        probability: That there was a change among the latest points.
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

    def __str__(self) -> str:
        name = self.series if isinstance(self.series, str) else f"series {self.series}"
        digits = next((n for n in range(3, 17) if self._shows_jump(n)), 3)
        before, after = f"{self.before:.{digits}g}", f"{self.after:.{digits}g}"
        if not math.isfinite(self.after):
            return f"{name} turned from {before} to {after} at {self.time} and stayed so (seen at {self.seen_time})"
        verb = "rose" if self.jump > 0 else "fell"
        sureness = f"probability {self.probability:.2f}, seen at {self.seen_time}"
        return f"{name} {verb} from {before} to {after} at {self.time} ({sureness})"

    def _shows_jump(self, digits: int) -> bool:
        return abs(self.jump) * 10 ** (digits - 1) >= abs(self.before)
