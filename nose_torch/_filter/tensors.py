"""What the path filter takes and gives. A lane is one series under one setting of the noise and one rate of jumps."""

from dataclasses import dataclass
from typing import ClassVar

from torch import Tensor

from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._prepare.batch import StepBatch

BYTES_PER_POINT = 512  # of a lane's tables in the torch engine: four, of 32 cells in float32
_LONGEST_DELAY = 64


@dataclass(frozen=True)
class Grid(PerSeries):
    """A series is cut into blocks, and each has its own levels."""

    block: Tensor  # (series,): the points in each; a power of two
    levels: Tensor  # (series, block, cell), in order
    widths: Tensor  # as levels: the weight of each in an integral over the level


@dataclass(frozen=True)
class Lanes(PerSeries):
    nuisance: Tensor  # (series, lane, 4)
    log_rate: Tensor  # (series, lane): what each jump adds to the log prior, in place of the count's prior
    streams: Tensor  # (series, lane): keys of the random numbers


@dataclass(frozen=True)
class Paths(PerSeries):
    """Step functions."""

    PADDING: ClassVar = {"places": NOWHERE}

    count: Tensor  # (series, lane, path)
    places: Tensor  # (series, lane, path, most changes): in order, then NOWHERE
    levels: Tensor  # (series, lane, path, most changes + 1): 0 past the count


@dataclass(frozen=True)
class Walks(Paths):
    """What an engine returns."""

    log_mass: Tensor  # (series, lane): of all paths, but for the constants of the densities

    def shared_out(self, number: int) -> Paths:
        """With each lane's walks divided among so many lanes."""
        tables = (self.count, self.places, self.levels)
        return Paths(*(table.unflatten(2, (number, -1)).flatten(1, 2) for table in tables))


def delay_of(batch: StepBatch) -> Tensor:
    """(series,): the points that a long segment waits before it may end. The wait costs time at every point, so only
    the walks enforce a wider spacing."""
    return batch.reach.maximum(batch.spacing).clamp(max=_LONGEST_DELAY)
