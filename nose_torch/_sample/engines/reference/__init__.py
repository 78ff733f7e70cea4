"""The torch engine: Metropolis-within-Gibbs with reversible jumps, vectorised over series, chains and time.

It is the readable reference for the fused engine, and runs on any torch device.
"""

from collections.abc import Callable

from nose_torch._batched.launches import Spread
from nose_torch._prepare.batch import Batch, StepBatch
from nose_torch._sample.engines.reference import curves, steps
from nose_torch._sample.tensors import CurveBatch, CurveState, Draws, Plan, State


def sample(
    batch: Batch, state: State, plan: Plan, tick: Callable[[float], None], spread: Spread
) -> tuple[State, Draws]:
    """`spread` is unused: torch spreads each operation itself."""
    if isinstance(batch, StepBatch):
        return steps.sample(batch, state, plan, tick)
    assert isinstance(batch, CurveBatch) and isinstance(state, CurveState)
    return curves.sample(batch, state, plan, tick)
