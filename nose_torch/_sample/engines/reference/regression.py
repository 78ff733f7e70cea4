"""A curve as a Bayesian linear regression: on a level, a slope, and a step and a hinge for each atom.

The fused engine passes messages along the series. Here the heights are integrated out with one Cholesky factor, which
shares no algebra with it. That costs the cube of the number of atoms.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched.rows import running_sums, take
from nose_torch._prepare.batch import RHO, SIGMA
from nose_torch._sample.engines.reference.noise import Lags
from nose_torch._sample.tensors import KINDS, CurveBatch

_JITTER = 1e-13  # relative; keeps the hinges of a very long series apart in rounding


class Table:
    """Given the noise, a line's innovation at t is u - a level - b slope, with the level at time 0."""

    def __init__(self, batch: CurveBatch, nuisance: Tensor, weights: Tensor) -> None:
        self.batch, nuisance = batch, nuisance[:, :, None, None]
        (response, _, root), lags = batch.data[:, None].unbind(-1), Lags(batch, nuisance[..., RHO])
        u, a, b = (lags.whiten(values) for values in (response, root, root * batch.clock[:, None, :, None]))
        precision = weights * lags.share / nuisance[..., SIGMA].square()
        self.squares = precision * u.square()  # what the likelihood below leaves out
        products = precision * torch.cat([a * a, a * b, b * b, a * u, b * u], dim=-1)
        later = pad(running_sums(products.flip(2), dim=2).flip(2), (0, 0, 0, 1))
        own = precision * root * torch.cat([a, b, u, root - a], dim=-1)
        # (series, chain, time + 1, 9). Row t + 1: the sums over the points after t, and what a jump at t adds there.
        self.rows = torch.cat([later, pad(own, (0, 0, 1, 0))], dim=-1)


class Regression:
    """Of atoms (series, chain, atom), padded with kind 0. The columns are (series, chain, atom + 1, jump or bend)."""

    def __init__(self, table: Table, places: Tensor, kinds: Tensor) -> None:
        batch, index = table.batch, pad(places + 1, (1, 0)).clamp(0, table.rows.shape[2] - 1)
        aa, ab, bb, au, bu, own_a, own_b, own_u, own = table.rows.gather(
            2, index[..., None].expand(-1, -1, -1, 9)
        ).unbind(-1)
        self.times = times = take(batch.clock[:, None].expand(-1, index.shape[1], -1), index - 1)

        def columns(jump: Tensor, bend: Tensor) -> Tensor:
            return torch.stack([jump, bend], dim=-1).flatten(-2)

        # After its atom, a step is the line (1, 0) and a hinge the line (-time, 1).
        lines = torch.stack([columns(torch.ones_like(times), -times), columns(0 * times, torch.ones_like(times))], -1)
        sums = torch.stack([columns(aa + own_a, ab - times * aa), columns(ab + own_b, bb - times * ab)], dim=-2)
        gram = (lines @ sums).triu()  # the later of two columns says where their product begins
        gram = gram + gram.triu(1).mT + (columns(own, 0 * own) + _JITTER * gram.diagonal(0, -2, -1)).diag_embed()

        classes = columns(kinds // KINDS * 2, kinds % KINDS * 2 + 1)
        first = pad(batch.slope_precision[:, None], (1, 0), value=batch.shared.level_precision).reciprocal()
        variances = take(batch.variances.flatten(1), classes.flatten(1)).view_as(classes)
        self.scales = scales = torch.cat([first[:, None].expand(-1, kinds.shape[1], -1), variances], dim=-1).sqrt()
        precision = scales[..., None] * gram * scales[..., None, :] + torch.ones_like(scales).diag_embed()
        self.factor, self.failed = torch.linalg.cholesky_ex(precision)
        pull = (scales * columns(au + own_u, bu - times * au))[..., None]
        self.whitened = torch.linalg.solve_triangular(self.factor, pull, upper=False)[..., 0]

    def log_likelihood(self) -> Tensor:
        """Less what does not depend on the atoms."""
        terms = self.whitened.square() / 2 - self.factor.diagonal(0, -2, -1).log()
        return torch.where(self.failed == 0, terms.sum(dim=-1), -torch.inf)

    def draw(self, normal: Tensor) -> Tensor:
        """(series, chain, atom + 1, 3): the lines of `CurveState`, from standard normal noise for each column."""
        solved = torch.linalg.solve_triangular(self.factor.mT, (self.whitened + normal)[..., None], upper=True)
        jumps, bends = (self.scales * solved[..., 0]).unflatten(-1, (-1, 2)).unbind(-1)
        slopes = running_sums(bends)
        levels = running_sums(jumps + pad(slopes[..., :-1] * self.times.diff(), (1, 0)))
        return torch.stack([levels, slopes, pad(jumps[..., 1:], (1, 0))], dim=-1)
