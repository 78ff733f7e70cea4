"""The way into this stage."""

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.columns import Columns, Note, Padded, Tick, plain
from nose_torch._decide.curves import decide_curves, with_far_points
from nose_torch._decide.logs import in_the_users_units
from nose_torch._decide.periods import notes_on_periods
from nose_torch._decide.steps import decide_steps
from nose_torch._prepare.curves import Raw
from nose_torch._prepare.models import Group
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.curves.tensors import CurveDraws


def decide(posterior: Posterior, group: Group, tick: Tick) -> Columns:
    packed = group.packed.of_rows(posterior.prepared.row)
    if isinstance(posterior.draws, CurveDraws):
        posterior = with_far_points(posterior, group.settings)
        columns = decide_curves(posterior, packed, group.settings, tick)
    else:
        columns = decide_steps(posterior, packed, group.settings, tick)
    if packed.logs:
        columns = in_the_users_units(columns, posterior.prepared, packed)

    if group.settings.period:
        raw = Raw.of(group.packed, posterior.prepared.row)
        columns["notes"] = plain(columns, "notes") + notes_on_periods(raw, group.settings)

    if packed.shape is not None:
        columns["notes"] = plain(columns, "notes") + Note.MODES.value * packed.shape.has_modes[:, 0]

    wild = posterior.prepared.wild
    if packed.wild is not None:
        wild = wild + packed.wild
        columns["notes"] = plain(columns, "notes") + Note.INFINITE.value * packed.wild.isinf().any(dim=1)
    outliers = rows.marked(wild.bool())
    real = outliers < NOWHERE
    return columns | {
        "row": packed.row[:, 0],
        "outliers": Padded(outliers, real),
        "outlier_distance": Padded(rows.take(wild, outliers), real),
    }
