"""Both engines' curves against enumeration. The oracle writes down the covariance of the data for each set of atoms,
and shares no algebra with either."""

import dataclasses
import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from stages import curve_batch, run

from nose_torch._input.settings import resolve
from nose_torch._prepare.batch import RHO, SIGMA
from nose_torch._sample.curve_setup import Account
from nose_torch._sample.engines.reference import curves
from nose_torch._sample.setup import with_slots
from nose_torch._sample.tensors import KINDS, SLOPE, Plan

CHAINS, MOST = 768, 2
BOUND = stats.norm.isf(0.001 / 2 / 300)  # about 300 comparisons in all
QUADRATURE_ERROR = 2e-4
Y = pd.Series([0.2, -0.4, 0.9, 3.1, 2.6, 4.4, 3.0, 1.2], index=[0, 1, 1.5, 4, 5, 5.5, 8, 9])
WEIGHTS = [1, 0.4, 2, 1, 0.6, 1.5, 1, 1]
PLACE_PRIOR, REACH = [0, 0.5, -1, 1, 0, -0.5, 0, 0], 4
# account, noise, and spacing, gap and edge
CASES = {
    "white": (Account.LINE, "gaussian", (1, 1, 2)),
    "correlated and spaced": (Account.LINE, "correlated", (2, 3, 1)),
    "no bends": (Account.STEPS, "correlated", (1, 1, 1)),
}


def atom_sets(batch):
    """Each allowed set of (place, class of jump, class of bend), with its log prior."""
    spacing, gap, edge = (int(value) for value in (batch.spacing, batch.gap, batch.edge))
    q, kinds = batch.both_share, {}
    for jump, bend in itertools.product(range(3), repeat=2):
        kinds[jump, bend] = (q / 2 if bend else 1 - q) / 2 if jump else bool(bend and batch.bend_share) / 2
    for size in range(2 * MOST + 1):
        for places in itertools.combinations(range(edge, len(Y) - edge + 1), size):
            for own in itertools.product([kind for kind, chance in kinds.items() if chance], repeat=size):
                jumps = [place for place, (jump, _) in zip(places, own, strict=True) if jump]
                pairs = itertools.pairwise(zip(places, own, strict=True))
                if any(late - early < gap and not (one[0] and other[0]) for (early, one), (late, other) in pairs):
                    continue
                if len(jumps) <= MOST and size - len(jumps) <= MOST and all(np.diff(jumps) >= spacing):
                    prior = float(batch.log_prior[0, len(jumps)] + batch.bend_prior[0, size - len(jumps)])
                    prior += sum(PLACE_PRIOR[place] for place in jumps) - batch.price * sum(np.diff(jumps) < REACH)
                    yield list(zip(places, own, strict=True)), prior + sum(math.log(kinds[kind]) for kind in own)


def exact_posterior(batch):
    response, _, root = batch.data[0, :, 0].numpy().T
    clock, times, variances = batch.clock[0].numpy(), np.arange(len(Y)), batch.variances[0].numpy()
    covariances, priors, features = [], [], []
    for atoms, prior in atom_sets(batch):
        covariance = 1 / batch.shared.level_precision + np.outer(clock, clock) / float(batch.slope_precision)
        own = {f"count {len(atoms)}": 1}
        for place, (jump, bend) in atoms:
            step, hinge = times >= place, np.maximum(clock - clock[place], 0)
            covariance = (
                covariance + variances[jump, 0] * np.outer(step, step) + variances[bend, 1] * np.outer(hinge, hinge)
            )
            own |= {f"jump at {place}": jump, f"bend at {place}": bend}
        covariances.append(covariance), priors.append(prior), features.append(own)
    covariances, features, y = np.array(covariances), pd.DataFrame(features).fillna(0), response / root
    totals = 0
    for (rho, _, rho_prior), sigma in itertools.product(batch.shared.correlations.tolist(), np.geomspace(0.3, 4, 16)):
        noise = sigma**2 / (1 - rho**2) * rho ** np.abs(times - times[:, None]) / np.outer(root, root)
        solved = np.linalg.solve(covariances + noise, y[:, None])[..., 0]
        mass = np.exp(priors - (solved @ y + np.linalg.slogdet(covariances + noise)[1]) / 2 + rho_prior)
        mass *= stats.invgamma.pdf(sigma**2, 4, scale=3) * sigma**2
        theta = pd.Series(mass @ (covariances @ solved[..., None])[..., 0], [f"theta {t}" for t in times])
        totals += pd.concat(
            [mass @ features, theta, mass.sum() * pd.Series({"all": 1, "rho": rho, "sigma": math.log(sigma)})]
        )
    return (totals / totals["all"]).to_dict()


@functools.cache
def problem(case):
    account, noise, distances = CASES[case]
    settings = resolve(rule="3sigma", noise=noise, max_changes=MOST, chains=CHAINS)
    batch, state = curve_batch(settings, Y, WEIGHTS, account)
    correlations = batch.shared.correlations[::16][:2].clone()
    correlations[:, 2] = -0.5 * torch.arange(len(correlations))
    one = torch.ones(1, dtype=torch.float64)
    batch = batch.replace(
        **{name: torch.tensor([size]).int() for name, size in zip(("spacing", "gap", "edge"), distances, strict=True)},
        shared=dataclasses.replace(batch.shared, level_precision=0.3, correlations=correlations),
        variance_shape=4 * one,
        variance_scale=3 * one,
        slope_precision=2 * one,
        place_prior=one * torch.tensor([PLACE_PRIOR]),
        reach=0 * batch.reach + REACH,
        price=0.7,
        log_prior=one * torch.tensor([[0, -1.5, -2.5]]),
        bend_prior=one * torch.tensor([[0, -1, -2.5]]),
        variances=one * torch.tensor([[[0, 0], [1, 0.3], [9, 2]]]),
    )
    state = state.replace(
        count=0 * state.count, places=(torch.arange(state.places.shape[2]) > 0).int() * len(Y) + 0 * state.places
    )
    return batch, with_slots(state, batch), exact_posterior(batch)


def misses(engine, batch, state, exact):
    draws = run(engine, batch, state, Plan(0, 1, 10, draws=96 if engine == "torch" else 1024, thin=2))[1].trimmed()
    theta, kinds = draws.theta_at(torch.arange(len(Y))[None], batch)[0], draws.kinds[0]
    values = {f"count {count}": draws.count[0] == count for count in range(2 * MOST + 1)}
    values |= {"sigma": draws.nuisance[0, ..., SIGMA].log(), "rho": draws.nuisance[0, ..., RHO]}
    for t in range(len(Y)):
        kind = (kinds * (draws.places[0] == t)).sum(dim=-1)
        values |= {f"theta {t}": theta[..., t], f"jump at {t}": kind // KINDS, f"bend at {t}": kind % KINDS}
    found = {}
    for name, own in values.items():
        means, truth = own.double().mean(dim=1), exact.get(name, 0.0)
        if abs(means.mean() - truth) > BOUND * means.std() / math.sqrt(CHAINS) + QUADRATURE_ERROR:
            found[name] = (float(means.mean()), truth)
    return found


@pytest.mark.parametrize("case", CASES)
def test_posterior_is_exact(engine, case, monkeypatch):
    if engine == "fused":  # so that stretches begin and end in different tiles, with whole ones between
        monkeypatch.setattr("nose_torch._sample.engines.fused._TILE_BITS", 1)
    assert misses(engine, *problem(case)) == {}


def test_wrong_ratio_for_the_birth_of_a_bend_is_caught(engine):
    batch, state, exact = problem("white")
    tilted = batch.bend_prior + math.log(1.15) * torch.arange(MOST + 1)
    assert any(name.startswith("count") for name in misses(engine, batch.replace(bend_prior=tilted), state, exact))


def test_missing_proposal_ratio_is_caught(monkeypatch):
    right = curves._in_a_window
    monkeypatch.setattr(curves, "_in_a_window", lambda *given: (right(*given)[0], right(*given)[1].clamp(max=0)))
    assert misses("torch", *problem("no bends"))


def test_atoms_of_no_height_follow_their_prior_along_a_long_series(engine, random):
    """Only in a long series are empty windows tried by chance, and steps far. Jumps and bends are not proposed equally
    often here."""
    length, most = 400, 3
    settings = resolve(rule="3sigma", noise="gaussian", max_changes=most, chains=CHAINS)
    batch, state = curve_batch(settings, random.normal(size=length))
    counts, one = torch.arange(most + 1, dtype=torch.float64)[None], torch.ones(1).int()
    early = torch.arange(length)[None] <= length // 4
    batch = batch.replace(
        spacing=one,
        gap=one,
        edge=one,
        reach=0 * one,
        bend_share=0.3,
        log_prior=counts * math.log(0.5 / length),
        bend_prior=counts * math.log(1.5 / length),
        place_prior=early.double() * math.log(4),
        variances=1e-20 * batch.variances.sign(),
    )
    ends = (torch.arange(state.places.shape[2]) > 0).int() * length + 0 * state.places
    state = with_slots(state.replace(count=0 * state.count, places=ends), batch)
    draws = run(engine, batch, state, Plan(0, 1, 16, draws=64 if engine == "torch" else 512))[1].trimmed()

    # The coefficient of jump^j bend^b in the product over places of (1 + its weight * jump + bend).
    mass = np.zeros((most + 1, most + 1))
    mass[0, 0] = 1
    for weight in np.where(early[0, 1:], 4, 1):
        earlier = mass.copy()
        mass[1:] += 0.5 / length * weight * earlier[:-1]
        mass[:, 1:] += 1.5 / length * earlier[:, :-1]
    jumps, bends = draws.jump_count[0], draws.count[0] - draws.jump_count[0]
    for (jump, bend), exact in np.ndenumerate(mass / mass.sum()):
        shares = ((jumps == jump) & (bends == bend)).double().mean(dim=1)
        assert abs(shares.mean() - exact) < BOUND * shares.std() / math.sqrt(CHAINS), (jump, bend)


@pytest.mark.parametrize("atom", ["bend", "jump"])
def test_sweeps_keep_the_joint_distribution(engine, atom, random):
    """Geweke's test, which takes in the Student tails and the trade of a jump for a heavy-tailed step."""
    lanes, length, jumps = 3000, 12, atom == "jump"
    batch, state = curve_batch(resolve(rule="3sigma", max_changes=MOST, chains=1), random.normal(size=length))
    tails, correlations = batch.shared.tails.clone(), batch.shared.correlations[:30:3].clone()
    tails[:, 2] = correlations[:, 2] = 0
    streams = torch.tensor(random.integers(2**62, size=(lanes, 1)))
    shared = dataclasses.replace(
        batch.shared, level_precision=1.0, tails=tails, correlations=correlations, streams=streams
    )
    one, flat = torch.ones(1, dtype=torch.float64), torch.zeros(1, 1, dtype=torch.float64)
    # With at most one atom, the prior is simple to draw from.
    some = one * torch.tensor([[0, -math.log(length - 1)]])
    batch = batch.replace(
        shared=shared,
        variance_shape=4 * one,
        variance_scale=3 * one,
        slope_precision=4 * one,
        log_prior=some if jumps else flat,
        both_share=0.0,
        leaps=torch.arange(1, length).int()[None],
        leap_sizes=one * torch.linspace(1, 6, length - 1)[None],
        bend_prior=flat if jumps else some,
        variances=one * torch.tensor([[[0, 0], [16, 0.25]]]),
    )
    batch, state = (record.select(torch.zeros(lanes, dtype=torch.long)) for record in (batch, with_slots(state, batch)))
    clock, root = batch.clock[0].numpy(), batch.data[0, :, 0, 2].numpy()
    count, place = random.integers(2, size=lanes), random.integers(1, length, lanes)
    level, slope, bend = random.normal(0, [1, 0.5, 0.5], (lanes, 3)).T
    jump, bend = 8 * bend * jumps, bend * (not jumps)
    lines = np.stack(
        [np.c_[level, slope, 0 * level], np.c_[level + slope * clock[place] + jump, slope + bend, jump]], 1
    )
    nuisance = np.c_[
        0 * level,
        np.sqrt(3 / random.gamma(4, size=lanes)),
        random.choice(correlations[:, 0], lanes),
        random.integers(4, size=lanes),
    ]
    places = np.c_[0 * place, np.where(count, place, length), 0 * place + length]
    own = {"count": count.astype("i4"), "places": places.astype("i4"), "levels": lines, "nuisance": nuisance}
    state = state.replace(
        **{name: torch.tensor(value[:, None]) for name, value in own.items()},
        kinds=(KINDS if jumps else 1) + 0 * state.kinds,
    )

    def theta_of(state):
        draws = state.empty_draws(1)
        draws.record(0, state)
        return draws.trimmed().theta_at(torch.arange(length).expand(lanes, -1), batch)[:, 0, 0].numpy()

    def with_fresh_data(state):
        _, sigma, rho, tail = state.nuisance[:, 0].numpy().T
        freedom, rate = tails[tail.astype(int), :2].numpy().T[..., None]
        heavy = random.standard_t(np.maximum(freedom, 1), (lanes, length)) * np.sqrt(rate / np.maximum(freedom, 1))
        errors = np.where(freedom > 0, heavy, random.normal(size=heavy.shape)) * sigma[:, None]
        errors[:, 0] /= np.sqrt(1 - rho**2)
        for t in range(1, length):
            errors[:, t] += rho * errors[:, t - 1]
        data = batch.data.clone()
        data[:, :, 0, 0] = torch.tensor(theta_of(state) * root + errors)
        return batch.replace(data=data)

    def statistics(state):
        _, sigma, rho, tail = state.nuisance[:, 0].numpy().T
        slope = state.levels[:, 0, 0, SLOPE].numpy()
        return np.array([state.count[:, 0].numpy(), np.log(sigma), rho, tail, slope**2, theta_of(state)[:, 0] ** 2])

    before = statistics(state)
    for sweep in range(1, 4):
        state, _ = run(engine, with_fresh_data(state), state, Plan(sweep, 0, sweep, 1))
    changes = statistics(state) - before
    assert (changes.std(axis=1) > 0.05).all()  # a sampler that stands still would pass the rest
    assert (np.abs(changes.mean(axis=1)) < BOUND * changes.std(axis=1) / math.sqrt(lanes)).all()
