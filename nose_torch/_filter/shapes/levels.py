"""The likeliest steps under a chain of noise, by a beam search along the series.

A hypothesis says where the last jump was. It has a Gaussian for the level since then, and a mass for each state of the
noise. At each point the best hypothesis jumps, once for each state that the point may be in, and those take the places
of the weakest.
"""

import torch
from torch import Tensor

from nose_kernels.sizes import BEAM, NOISE_STATES
from nose_torch._batched import rows
from nose_torch._batched.twins import twinned
from nose_torch._filter.shapes.states import FREEDOM, PEAK, densities, trust


def _traced_back(starts: list[Tensor], levels: list[Tensor], length: Tensor) -> Tensor:
    """From the best hypothesis at each point."""
    start = length
    level = torch.zeros_like(levels[0])
    found = []
    for point in reversed(range(len(starts))):
        ends_here = start == point + 1
        start, level = torch.where(ends_here, starts[point], start), torch.where(ends_here, levels[point], level)
        found.append(level)
    return torch.cat(found[::-1], dim=1)


@twinned(student=(FREEDOM, PEAK))
def likeliest_steps(
    chain: tuple[Tensor, ...], values: Tensor, weights: Tensor, length: Tensor, jump: Tensor
) -> tuple[Tensor, Tensor]:
    """Under a chain's `parameters`: the levels (row, point), and (row, 1) the log density of the values and of these
    places. `jump` (row, 1) is the prior density of a jump at a point, to any one level."""
    means, noise_variances, transitions = chain
    mass = values.new_zeros((len(values), BEAM, NOISE_STATES))
    level = mass[..., 0].clone()
    doubt = mass[..., 0].clone()
    start = length.new_zeros((len(values), BEAM))
    best = 0 * length
    evidence = torch.zeros_like(jump)
    states = torch.eye(NOISE_STATES, dtype=values.dtype, device=values.device)
    starts, levels = [], []
    for point in range(values.shape[1]):
        value = values[:, point, None]
        noise = noise_variances / weights[:, point, None]
        mass = (mass[..., None] * transitions[:, None]).sum(dim=2)
        born = jump * (mass.gather(1, best[..., None].expand(-1, 1, NOISE_STATES))[:, 0] + (point == 0))

        errors = (value - level)[..., None] - means[:, None]
        variances = doubt[..., None] + noise[:, None]
        trusted = trust(errors, variances)
        mass = mass * densities(trusted, variances)
        shares = mass / (mass.sum(dim=2, keepdim=True) + 1e-300)
        gains = trusted * doubt[..., None] / variances
        move = (shares * gains * errors).sum(dim=2)
        doubt = doubt + (shares * gains * (gains * errors.square() - doubt[..., None])).sum(dim=2) - move.square()
        level = level + move

        weakest = mass.sum(dim=2).argsort(dim=1, stable=True)[:, :NOISE_STATES]
        mass = mass.scatter(1, weakest[..., None].expand(-1, -1, NOISE_STATES), born[..., None] * states)
        level = level.scatter(1, weakest, value - means)
        doubt = doubt.scatter(1, weakest, noise)
        start = start.scatter(1, weakest, point)

        most, best = mass.sum(dim=2).max(dim=1, keepdim=True)
        mass = mass / most[..., None]
        evidence += torch.where(point < length, most.log(), 0)
        starts.append(rows.take(start, best))
        levels.append(rows.take(level, best))
    return (_traced_back(starts, levels, length), evidence)
