"""The way into this stage."""

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.columns import Columns, Padded, Tick
from nose_torch._decide.curves import decide_curves
from nose_torch._decide.steps import decide_steps
from nose_torch._prepare.models import Group
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.tensors import CurveDraws


def decide(posterior: Posterior, group: Group, tick: Tick) -> Columns:
    packed, wild = group.packed.select(posterior.prepared.row[:, 0]), posterior.prepared.wild
    way = decide_curves if isinstance(posterior.draws, CurveDraws) else decide_steps
    outliers = rows.marked(wild != 0)
    return way(posterior, packed, group.settings, tick) | {
        "row": packed.row[:, 0],
        "outliers": Padded(outliers, outliers < NOWHERE),
        "outlier_distance": Padded(rows.take(wild, outliers), outliers < NOWHERE),
    }
