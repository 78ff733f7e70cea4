"""What a monitor believes of a series: the line filter's lanes, and the rules around them.

The sizes and the lanes give a stored state its meaning, so a change to them needs a new format version. The kernel has
the sizes too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from nose_torch._filter.lines import Dynamics, LineNoise

AGES = 7  # hypotheses of when the last jump was. A jump is told apart from none for 32 to 63 points.
AGE_RATIO = 2  # from each hypothesis to the next
WINDOW = 48  # the latest points, among which a change may have begun
WARM_UP = 12  # points that only give the units of noise and time
LASTING = 3  # points that make a change. Fewer are a spike.
SCALES = 2  # the values as they are, and their logarithms
BLOCKS, FIRST_BLOCK = 32, 16  # of a series' past; and the points in each, until they first merge
TURN_PER_SD = 2.23  # the mean size of a second difference of white noise, where its sign differs from the last one's

# With so many made-up points, the rate of jumps stays what it was at the start.
NOISE = LineNoise(rate_points=1e12, first_points=6)


class Lane(NamedTuple):
    dynamics: Dynamics
    prior: float
    memory: float  # points, over which the noise's scale is followed


def _lane(prior: float, rate: float = 2e-3, memory: float = 60, **dynamics: float) -> Lane:
    """`rate` is that of jumps, per point."""
    return Lane(Dynamics(first_jumps=rate * NOISE.rate_points, learning=0, **dynamics), prior, memory)


LANES = (
    # A level under noise.
    _lane(4, jump=16, rate=4e-4),
    _lane(1, jump=25, rho=0.5, rate=4e-4),
    _lane(1, jump=36, rho=0.75, rate=4e-4),
    # A slope that drifts.
    _lane(1, jump=16, first_slope=0.01, slope_drift=1e-7),
    _lane(1, jump=16, first_slope=0.1, slope_drift=1e-5),
    _lane(1, jump=25, first_slope=1, slope_drift=1e-3, rho=0.3, bend=0.1),
    _lane(1, jump=100, first_slope=100, slope_drift=0.1, bend=10, memory=20),
    # A fall that slows down. With a bend, a jump may begin another.
    _lane(2, jump=16, first_slope=100, slope_drift=1e-8, slope_decay=0.3),
    _lane(1, jump=25, first_slope=100, slope_drift=1e-6, slope_decay=1, rho=0.4, bend=0.01),
    _lane(1, jump=16, first_slope=100, slope_drift=1e-6, slope_decay=1, memory=15),
    _lane(1, jump=25, first_slope=100, slope_drift=1e-6, slope_decay=1, bend=0.1, memory=20),
    # A walk, with less and less noise on it.
    _lane(0.3, jump=25, level_drift=0.02, first_slope=0.01),
    _lane(0.3, jump=100, level_drift=0.5, first_slope=0.1, memory=30),
    _lane(1, jump=100, rho=0.95, first_slope=0.01, rate=0.02),
    _lane(1, jump=3000, rho=0.5, level_drift=30, first_slope=1, rate=0.02),
    _lane(1, jump=3000, rho=0.5, level_drift=10, slope_drift=10, first_slope=100, bend=1000, memory=15),
)


@dataclass(frozen=True)
class Rules:
    probability: float
    least_jump: float  # in the user's units
    least_share: float  # of the level before

    discount: float = 0.999  # of a lane's log evidence at each point, since a series may change its ways
    least_evidence: float = -15.0  # behind the best lane, so that any lane can catch up
    least_noise: float = 0.6  # of the smallest recent move, or a curve with no noise would jump at every corner
    least_precision: float = 1e-20  # one over the noise in a bank's units. Far below, float32 loses the series.
    gate: float = 6.0  # SDs from the forecast, beyond which a point waits to see whether it is a spike
    settled_age: int = 3  # a jump that follows a younger one is part of the same change
    settled_points: int = 4  # after the warm-up, in which a jump only says that the banks started badly
    missing_points: int = 10  # in a row that are an alarm, in a series that has had no gap
    missing_factor: int = 3  # more of them, for each of the longest gap so far
    # The noise may have grown if the moves are so many usual turns, or if its CUSUM is above what one jump gives.
    louder: float = 0.8
    doubt: float = 2.3
    plain_jump: float = 6.0  # the z-score, in those moves, that a jump then needs

    constant_points: int = 25  # repeats that make a series constant. Like a gap, more after earlier runs of them.
    resume_margin: float = 0.5  # of the range of the earlier values, on either side of it

    most_counted: int = 600  # of the values in a running mean, see `history.memory`
    first_turns: int = 100  # that only show the usual one. A run's noise takes a while to find its size.
    cusum_limit: float = 13.0
    loud_turn: float = 1.85  # times the usual one: a larger turn adds to the CUSUM
    largest_turn: float = 3.0  # that counts, so that a spike or a jump is no noise
    slope_share: float = 0.3  # of a move. Smaller turns are rounding, or nothing beside the slope.
    odds_ratio: float = 6.0  # of a one, that the CUSUMs look for

    mean_memory: int = 25  # which is as exact as a plain mean of 50 points
    worse_by: float = 1.5  # mean absolute deviations: 8.5 SDs of that mean, under white noise
    farthest: float = 4.0  # mean absolute deviations, to which a spike is pulled in
    most_moves: float = 20.0  # that the mean may be from its best. A trend would otherwise pass for slow noise.


def lane_tables(device: torch.device) -> dict[str, Tensor]:
    """The fields of `Lane`, each (field, lane)."""
    rows = {
        "dynamics": list(zip(*(lane.dynamics for lane in LANES), strict=True)),
        "prior": [[lane.prior for lane in LANES]],
        "memory": [[lane.memory for lane in LANES]],
    }
    on_host = {name: torch.tensor(values, dtype=torch.float32, device="cpu") for name, values in rows.items()}
    return {name: table.to(device, non_blocking=True) for name, table in on_host.items()}
