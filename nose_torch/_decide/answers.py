"""The way into this stage."""

from nose_torch._decide.columns import Columns, Tick
from nose_torch._decide.curves import decide_curves
from nose_torch._decide.steps import decide_steps
from nose_torch._input.settings import Settings
from nose_torch._prepare.packing import Packed
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.tensors import CurveDraws


def decide(posterior: Posterior, packed: Packed, settings: Settings, tick: Tick) -> Columns:
    span = packed.span[posterior.prepared.row[:, 0]]
    return (decide_curves if isinstance(posterior.draws, CurveDraws) else decide_steps)(posterior, span, settings, tick)
