"""A GPU's few curves are sampled on the CPU's cores.

A GPU takes as long over one curve as over thousands, and the last few to converge need a hundred times the sweeps of
the rest. Both kernels make the same draws, but for rounding.
"""

from collections.abc import Callable

import torch

from nose_torch._batched.launches import Spread
from nose_torch._batched.records import moved
from nose_torch._sample.curves.tensors import CurveBatch, CurveDraws, CurveState
from nose_torch._sample.engines import CurveSampler
from nose_torch._sample.tensors import Plan

_CHAINS_PER_CORE = 64  # that a core takes through a sweep while a GPU's thread takes one
_CPU = torch.device("cpu")


def on_the_cpu_if_few(sample: CurveSampler, cores: int, on_the_cores: Spread) -> CurveSampler:
    def sample_where_quicker(
        batch: CurveBatch, state: CurveState, plan: Plan, tick: Callable[[float], None], spread: Spread
    ) -> tuple[CurveState, CurveDraws]:
        if state.sigma.numel() > _CHAINS_PER_CORE * cores:
            return sample(batch, state, plan, tick, spread)
        state, draws = sample(moved(batch, _CPU), moved(state, _CPU), plan, tick, on_the_cores)
        return moved(state, batch.device), moved(draws, batch.device)

    return sample_where_quicker
