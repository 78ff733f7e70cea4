import numpy as np
import pytest
import torch

from nose_torch import detect
from nose_torch._sample import engines
from nose_torch._sample.diagnostics import RHAT_LIMIT, effective_size, nested_rhat
from nose_torch._sample.starts import Starter


def test_rhat_and_ess_of_long_chains_match_arviz(random):
    arviz = pytest.importorskip("arviz")
    traces = random.normal(size=(4, 400)).cumsum(axis=1) * 0.05 + random.normal(size=(4, 400))
    rhat, ess = nested_rhat(torch.tensor(traces)[:, None]), effective_size(torch.tensor(traces))
    assert float(rhat) == pytest.approx(arviz.rhat(traces, method="split"))
    assert float(ess) == pytest.approx(arviz.ess(traces, method="mean"), rel=0.05)  # the last lags are cut differently
    assert effective_size(torch.ones(4, 20)) == 80


def test_short_chains_that_start_from_the_posterior_pass_however_slowly_they_move(random):
    traces = torch.tensor(random.normal(size=(4000, 4, 8, 1)) + 0.1 * random.normal(size=(4000, 4, 8, 8)))
    excess = nested_rhat(traces).square() - 1
    assert abs(excess.mean()) < 0.02  # the two halves of a chain are alike, which takes 1/7 off B = 1/8
    assert (nested_rhat(traces) > RHAT_LIMIT).double().mean() < 0.1


@pytest.mark.parametrize("fault", ["one chain elsewhere", "all drift"])
def test_short_chains_that_do_not_are_flagged(fault, random):
    traces = torch.tensor(random.normal(size=(200, 4, 8, 8)))
    if fault == "all drift":
        traces += torch.linspace(0, 3, 8)
    else:
        traces[:, 0] += 2
    assert (nested_rhat(traces) > RHAT_LIMIT).all()


def frozen(batch, state, plan, tick, spread):
    draws = state.empty_draws(plan.draws)
    for draw in range(plan.draws):
        draws.record(draw, state)
    return state, draws


def test_chains_that_never_move_are_not_converged(steps, monkeypatch):
    y = steps(0, 5)
    assert detect(y).status == ["ok"]
    named = engines.named
    monkeypatch.setattr(engines, "named", lambda name: named(name)._replace(sample=frozen))
    assert detect(y).status == ["not converged"]


def test_a_chain_that_is_stuck_on_another_count_is_not_converged(random, monkeypatch):
    """One chain starts without a plain event of three points, which it then takes for heavy tails. Theta at the five
    times that are watched is the same in all."""
    y = random.normal(np.repeat([0, 14, 0], [1210, 3, 800]))
    offspring = Starter.offspring

    def without_the_event(starter, parents, number, *rest):
        state = offspring(starter, parents, number, *rest)
        stuck = torch.arange(state.count.shape[1]) // number % 4 == 0
        if state.count.shape[1] > number:
            state.count[:, stuck], state.places[:, stuck, 1] = 0, len(y)
        return state

    assert detect(y, noise="student").summary().loc[0, ["status", "count"]].tolist() == ["ok", 2]
    monkeypatch.setattr(Starter, "offspring", without_the_event)
    found = detect(y, noise="student").summary()
    assert found["status"][0] == "not converged"
    assert found["count_rhat"][0] > 2


def test_ok_means_that_the_count_has_converged(random):
    waves = np.apply_along_axis(np.convolve, 1, random.standard_t(4, (30, 1210)), 0.4 ** np.arange(11), "valid")
    found = detect(waves + np.repeat(random.normal(size=(30, 20)), 60, axis=1), preset="copy-number").summary()
    assert (found["sweeps"] > found["sweeps"].min()).any()
    assert ((found["status"] == "ok") == (found["rhat"] <= RHAT_LIMIT)).all()
    assert (found["count_rhat"] <= found["rhat"]).all()
