"""Where the latest change began, if it has had no alarm.

The filter knows only the age of the last jump, and that only roughly, since it merges ages. So beside it runs a table:
given that the last jump is of this age, the probability that its change began so many points ago. Rows merge when the
filter's hypotheses do, and by their weights. A jump that follows a young one carries its change on, and takes over its
row; one that follows an older one begins a change. An alarm clears the table, so each change has one alarm.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._monitor.model import AGES, LASTING, Rules

_TINY = 1e-36


def advanced(rules: Rules, places: Tensor, last_jump: Tensor, taken: Tensor) -> Tensor:
    """Through the banks' step for their point number `taken`. `last_jump` (series, age) is from before that step."""
    rows = list(pad(places[..., :-1], (1, 0)).unbind(1))
    weights = list(last_jump[..., None].unbind(1))
    taken = taken[:, None]

    carried_on = torch.stack([rows[age] * weights[age] for age in range(rules.settled_age)]).sum(dim=0)
    begun = last_jump[:, rules.settled_age :].sum(dim=1, keepdim=True) * (taken > rules.settled_points)

    for age in reversed(range(AGES - 1)):
        due = taken % 2**age == 0
        share = due * weights[age] / (weights[age] + weights[age + 1] + _TINY)
        rows[age + 1] = rows[age + 1] * (1 - share) + rows[age] * share
        weights[age] = weights[age] * ~due
    rows[0] = torch.cat([begun, carried_on[:, 1:]], dim=1)
    return torch.stack(rows, dim=1)


def likeliest(places: Tensor, last_jump: Tensor) -> tuple[Tensor, Tensor]:
    """The probability of a change that has lasted, and its likeliest lag."""
    lasted = (places * last_jump[..., None]).sum(dim=1)[:, LASTING - 1 :]
    return lasted.sum(dim=1).clamp(max=1), lasted.argmax(dim=1) + LASTING - 1
