"""The torch engine: Metropolis-within-Gibbs with reversible jumps, vectorised over series, chains and time.

It is the readable reference for the fused engine, and runs on any torch device.
"""

from collections.abc import Callable

from nose_torch._batched.launches import Spread
from nose_torch._prepare.batch import StepBatch
from nose_torch._sample.engines.reference import steps
from nose_torch._sample.tensors import Draws, Plan, State


def sample(
    batch: StepBatch, state: State, plan: Plan, tick: Callable[[float], None], spread: Spread
) -> tuple[State, Draws]:
    """Of steps. `spread` is unused: torch spreads each operation itself."""
    return steps.sample(batch, state, plan, tick)
