"""The torch engine's loop for curves. A chain's atoms are one sorted row of codes: place * _CODES + kind."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.randomness import Key, below
from nose_torch._batched.records import NOWHERE
from nose_torch._prepare.batch import SIGMA, TAIL
from nose_torch._sample.engines.reference.noise import draw_weights, update_spread
from nose_torch._sample.engines.reference.regression import Regression, Table
from nose_torch._sample.tensors import KINDS, LEVEL, SLOPE, CurveBatch, CurveState, Draws, Plan

_CODES = KINDS * KINDS
_NONE = NOWHERE * _CODES
_FEWEST_MOVES, _POINTS_PER_MOVE = 6, 128
_LEAP_MOVES = 3
_UNIFORMS = 10
# The chances of proposing 0, 1 or 2 atoms (columns) for a window that holds 0, 1 or 2 (rows).
_SIZES = ((0.0, 0.75, 0.25), (0.5, 0.25, 0.25), (0.25, 0.5, 0.25))


def _regression(table: Table, atoms: Tensor) -> Regression:
    atoms = atoms[..., : widest(rows.count(atoms < _NONE))]
    return Regression(table, atoms // _CODES, atoms % _CODES)


def _log_prior(batch: CurveBatch, atoms: Tensor) -> Tensor:
    """Of the atoms, over the chance that `_any_kind` gives their kinds. -inf where they are not allowed."""
    places, real = atoms // _CODES, atoms < _NONE
    is_jump = atoms % _CODES >= KINDS
    length, spacing, reach, gap, edge = (
        value[:, None, None] for value in (batch.length, batch.spacing, batch.reach, batch.gap, batch.edge)
    )
    since_a_jump = places - rows.before(torch.where(is_jump, places, -NOWHERE).cummax(dim=-1).values, -NOWHERE)
    crowded = places - rows.before(places, -NOWHERE) < torch.where(is_jump & rows.before(is_jump), spacing, gap)
    crowded |= is_jump & (since_a_jump < spacing)
    allowed = ~(real & (crowded | (places < edge) | (places > length - edge))).any(dim=-1)
    own = rows.take(batch.place_prior, places.flatten(1)).view_as(places) * (atoms % _CODES >= batch.first_placed)
    placing = own.sum(dim=-1) - batch.price * (is_jump & (since_a_jump < reach)).sum(dim=-1).to(own.dtype)
    jumps, bends = is_jump.sum(dim=-1), (real & ~is_jump).sum(dim=-1)
    shares = batch.data.new_tensor([1 - batch.bend_share, batch.bend_share or 1]).log()
    prior = rows.take(pad(batch.log_prior, (0, 1), value=-torch.inf), jumps) - jumps * shares[0]
    prior = prior + rows.take(pad(batch.bend_prior, (0, 1), value=-torch.inf), bends) - bends * shares[1]
    return torch.where(allowed, prior + placing, -torch.inf)


def _any_kind(batch: CurveBatch, role: Tensor, pick: Tensor) -> Tensor:
    """A bend alone or a jump by `bend_share`, and the rest from the prior."""
    classes = batch.variances.shape[1] - 1
    both, is_jump = below(pick, classes * classes), role >= batch.bend_share
    bends = ~is_jump | (1 - role < batch.both_share * (1 - batch.bend_share))
    return KINDS * (1 + both // classes) * is_jump + (1 + both % classes) * bends


def _any_width(largest: Tensor, uniform: Tensor) -> Tensor:
    """From 2 to `largest`, evenly in the log."""
    return (2 * ((largest.to(uniform.dtype) + 1) / 2) ** uniform).long()


def _in_a_window(batch: CurveBatch, atoms: Tensor, uniforms: Tensor) -> tuple[Tensor, Tensor]:
    """Up to two new atoms in place of the up to two that a window holds; and the log of the places' proposal ratio."""
    length, places = batch.length[:, None, None], atoms // _CODES
    width = _any_width(length, uniforms[..., :1])
    start = below(uniforms[..., 1:2], length + width) - width
    inside = (places >= start) & (places < start + width)
    size, chances = rows.count(inside), uniforms.new_tensor(_SIZES)
    old = size.clamp(max=2)
    new = rows.count(uniforms[..., 2:3] > rows.running_sums(chances)[old[..., 0], :2])
    born = (start + below(uniforms[..., 3:5], width)) * _CODES + _any_kind(
        batch, uniforms[..., 5:7], uniforms[..., 7:9]
    )
    born = torch.where(rows.indices(born) < new, born, _NONE)
    orders = ((old == 2).to(uniforms.dtype) + 1) / ((new == 2) + 1)
    ratio = chances[new, old] / chances[old, new] * orders * width.to(uniforms.dtype) ** (new - old)
    proposed = torch.cat([torch.where(inside, _NONE, atoms), born], dim=-1).sort(dim=-1).values[..., :-2]
    lost = rows.count(atoms < _NONE) + new - old > atoms.shape[-1]
    return proposed, torch.where((size > 2) | lost, 0, ratio).log()[..., 0]


def _at_an_atom(batch: CurveBatch, atoms: Tensor, uniforms: Tensor) -> tuple[Tensor, Tensor]:
    """Shift one atom, or give it another kind at or next to its place. Both are symmetric."""
    count = rows.count(atoms < _NONE)
    slot, rekinds = below(uniforms[..., :1], count), uniforms[..., 1:2] < 0.4
    reach = torch.where(
        rekinds, 2, _any_width((batch.length[:, None, None] // (count + 1)).clamp(min=2), uniforms[..., 2:3])
    )
    step = (below(uniforms[..., 3:4], 2 * reach - 1) - reach + 1) * (~rekinds | (uniforms[..., 4:5] < 0.5))
    old = atoms.gather(-1, slot)
    kind = torch.where(rekinds, _any_kind(batch, uniforms[..., 5:6], uniforms[..., 6:7]), old % _CODES)
    proposed = atoms.scatter(-1, slot, torch.where(count > 0, (old // _CODES + step) * _CODES + kind, _NONE))
    return proposed.sort(dim=-1).values, torch.zeros_like(uniforms[..., 0])


def _log_posterior(table: Table, atoms: Tensor) -> Tensor:
    return _regression(table, atoms).log_likelihood() + _log_prior(table.batch, atoms)


def _scan(
    table: Table, atoms: Tensor, current: Tensor, key: Key, tick: Callable[[float], None]
) -> tuple[Tensor, Tensor]:
    batch = table.batch
    quota = _FEWEST_MOVES + batch.length[:, None] // _POINTS_PER_MOVE
    most = _FEWEST_MOVES + batch.data.shape[1] // _POINTS_PER_MOVE
    for move, uniforms in enumerate(key.split(most).split(_UNIFORMS).uniform().unbind(2)):
        proposed, proposal = (_at_an_atom if move % 3 == 2 else _in_a_window)(batch, atoms, uniforms)
        value = _log_posterior(table, proposed)
        accepted = (move < quota) & (uniforms[..., -1].log() < value - current + proposal)
        atoms, current = torch.where(accepted[..., None], proposed, atoms), torch.where(accepted, value, current)
        tick(0.0)
    return atoms, current


def _cross_a_leap(
    batch: CurveBatch, nuisance: Tensor, atoms: Tensor, weights: Tensor, key: Key
) -> tuple[Tensor, Tensor]:
    """Where the data leap, trade a jump for a heavy-tailed innovation or the reverse, with the point's mixing weight.

    The weight comes from its Gibbs conditional for an innovation of 0 with the jump, and of the leap's size without it.
    Its prior over that proposal leaves exp(w size^2 / 2) / (rate + size^2)^shape.
    """
    uniforms, tail = key.fold(0).split(4).uniform(), batch.shared.tails[nuisance[..., TAIL].long()]
    pick = below(uniforms[..., 0], rows.count(batch.leaps < NOWHERE))
    place, size = (
        rows.take(batch.leaps, pick).long()[..., None],
        rows.take(batch.leap_sizes, pick) / nuisance[..., SIGMA],
    )
    held, at = atoms // _CODES == place, (rows.indices(batch.clock) == place)[..., None]
    has_jump = (held & (atoms % _CODES >= KINDS)).any(dim=-1)
    born = place * _CODES + _any_kind(
        batch, batch.bend_share + (1 - batch.bend_share) * uniforms[..., 1:2], uniforms[..., 2:3]
    )
    proposed = torch.cat([torch.where(held, _NONE, atoms), torch.where(has_jump[..., None], _NONE, born)], dim=-1)
    proposed = proposed.sort(dim=-1).values[..., :-1]
    new_weights = torch.where(at, draw_weights(tail, (has_jump * size.square())[..., None, None], key.fold(1)), weights)

    def log_weight(atoms: Tensor, weights: Tensor, jumps: Tensor) -> Tensor:
        table, square = Table(batch, nuisance, weights), ~jumps * size.square()
        own = (at * (weights * square[..., None, None] - table.squares)).sum(dim=(-2, -1))
        kind = jumps * square.new_tensor(1 - batch.bend_share).log()  # here a jump is always proposed
        return _log_posterior(table, atoms) + kind + (own - (tail[..., 0] + 1) * (tail[..., 1] + square).log()) / 2

    ratio = log_weight(proposed, new_weights, ~has_jump) - log_weight(atoms, weights, has_jump)
    possible = (
        (tail[..., 0] > 0) & (place[..., 0] < NOWHERE) & (has_jump | (~held.any(dim=-1) & (atoms[..., -1] == _NONE)))
    )
    accepted = (possible & (uniforms[..., 3].log() < ratio))[..., None]
    return torch.where(accepted, proposed, atoms), torch.where(accepted[..., None], new_weights, weights)


def _with_lines(table: Table, atoms: Tensor, state: CurveState, key: Key) -> CurveState:
    """A Gibbs draw of all heights."""
    regression = _regression(table, atoms)
    lines = regression.draw(key.split(regression.scales.shape[-1]).normal())
    places = pad(pad(atoms // _CODES, (1, 0)), (0, 1), value=NOWHERE).minimum(table.batch.length[:, None, None])
    return state.replace(
        count=(atoms < _NONE).sum(dim=-1).int(),
        places=places.int(),
        kinds=pad(atoms % _CODES, (1, 1)).int(),
        levels=pad(lines, (0, 0, 0, atoms.shape[-1] + 1 - lines.shape[2])),
    )


def _residuals(batch: CurveBatch, state: CurveState, places: Tensor) -> Tensor:
    (response, _, root), clock = batch.data[:, None].unbind(-1), batch.clock[:, None].expand(-1, places.shape[1], -1)
    segment = rows.tally(places, clock.shape[-1]).cumsum(dim=-1)
    elapsed = clock - rows.take(clock, pad(places, (1, 0)).gather(-1, segment))
    theta = state.levels[..., LEVEL].gather(-1, segment) + state.levels[..., SLOPE].gather(-1, segment) * elapsed
    return response - theta[..., None] * root


def sample(batch: CurveBatch, state: CurveState, plan: Plan, tick: Callable[[float], None]) -> tuple[CurveState, Draws]:
    """Sweep 0 has no curve yet, so it takes the noise as it starts."""
    root, draws = Key(batch.shared.streams, batch.data.dtype), state.empty_draws(plan.draws)
    atoms = state.places[..., 1:-1].long() * _CODES + state.kinds[..., 1:-1]
    atoms = torch.where(rows.indices(atoms) < state.count[..., None], atoms, _NONE)
    for sweep in plan.sweeps:
        key, weights = root.fold(sweep), batch.data.new_ones(())
        if sweep:
            residuals, precision = (
                _residuals(batch, state, atoms // _CODES),
                state.nuisance[..., SIGMA, None, None] ** -2,
            )
            settled = sweep >= plan.settled_from
            nuisance, weights = update_spread(
                batch, state.nuisance, residuals, precision, key.fold(0), settled, settled
            )
            state = state.replace(nuisance=nuisance)
            for attempt in range(_LEAP_MOVES * (len(batch.shared.tails) > 1)):
                atoms, weights = _cross_a_leap(batch, nuisance, atoms, weights, key.fold(-2).fold(attempt))
        table = Table(batch, state.nuisance, weights)
        current = _log_posterior(table, atoms)
        for scan in range(plan.scans):
            atoms, current = _scan(table, atoms, current, key.fold(2 * scan + 1), tick)
            draw = plan.draw_after(sweep, scan)
            if draw is not None or scan == plan.scans - 1:
                state = _with_lines(table, atoms, state, key.fold(2 * scan + 2))
            if draw is not None:
                draws.record(draw, state)
        tick(1 / len(plan.sweeps))
    return state, draws
