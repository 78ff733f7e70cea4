"""The score of each account under a view: the line filter's log evidence, plus its log prior odds."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import torch

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.lines import PIECE, Account, RunLines, log_evidence
from nose_torch._filter.views import Seen, View, seen
from nose_torch._input.settings import Settings
from nose_torch._prepare.curves import Raw

# Log prior odds, besides those of the filter's lanes.
_SHORT_LINE_ODDS = -60.0  # over the length: in a short series, one modest step looks much like a slope
_SHORT_WALK_POWER, _LONG_WALK = 1.5, 2000  # a few look like a walk, whose odds grow as this power up to this length
_LOG_ODDS = -20.0
_SEASON_ODDS = -10.0  # besides the cost of its terms
_FEWEST_POINTS = 12  # a shorter series is steps, as it is given
_FLAT_LEAD = 5.0  # about the most by which steps lead a line on a flat piece


@dataclass(frozen=True)
class Judge:
    """Of a group's series, by these of their points."""

    raw: Raw
    may_curve: np.ndarray  # (series,)
    settings: Settings
    run: RunLines

    def _evidence(self, raw: Raw, viewed: Seen) -> np.ndarray:
        """(series, account), with the odds of each account."""
        points = viewed.points
        evidence = log_evidence(
            points, rows.take(raw.clock, points.positions), viewed.least_scale, self.run, viewed.seasonal
        )
        length = points.length[:, 0].clamp(min=1).to(evidence.dtype)
        evidence[:, Account.LINE] += _SHORT_LINE_ODDS / length
        evidence[:, Account.WALK] += _SHORT_WALK_POWER * (length / _LONG_WALK).clamp(max=1).log()
        if raw.packed.place_prior is not None:  # the filter has no prior by place, so steps get the most that it gives
            most = rows.largest(rows.take(raw.packed.place_prior, points.positions), points.real)
            evidence[:, Account.STEPS] += most[:, 0].clamp(min=0)
        return np.fmax(fetch(evidence + viewed.log_jacobian, Wait.VERDICTS), -np.inf)

    def _with_gentle_lines(self, raw: Raw, viewed: Seen, evidence: np.ndarray, length: np.ndarray) -> np.ndarray:
        """A line may be too gentle for any piece of a long series to show it. It gets the lead that it has in the means
        of blocks. The more the pieces prefer steps, the more of that lead is taken off."""
        pieces = np.ceil((length - 1) / PIECE)
        steps, line, _ = evidence.T
        in_doubt = (pieces > 1) & (steps > line)
        if not in_doubt.any():
            return evidence
        no_floor = torch.zeros_like(viewed.least_scale)
        blocks = dataclasses.replace(viewed, points=viewed.points.in_blocks(PIECE // 4), least_scale=no_floor)
        in_blocks = self._evidence(raw, blocks)
        lead = in_blocks[:, Account.LINE] - in_blocks[:, [Account.STEPS, Account.WALK]].max(axis=1)
        lead -= (steps - line - _FLAT_LEAD * pieces).clip(min=0)
        evidence[:, Account.LINE] = np.where(in_doubt & (lead > 0), steps + lead.clip(max=1), line)
        return evidence

    def scores(self, view: View) -> np.ndarray:
        """(member, account). It is -inf for a candidate that a series does not have."""
        raw = self.raw.where(view.members)
        viewed = seen(raw.points, view, self.settings)
        length = fetch(viewed.points.length[:, 0], Wait.GROUPS)
        scores = self._with_gentle_lines(raw, viewed, self._evidence(raw, viewed), length)

        too_short = length < _FEWEST_POINTS
        scores[too_short | ~self.may_curve[view.members], Account.LINE :] = -np.inf
        if view.logs:
            scores += np.where(too_short, -np.inf, _LOG_ODDS)[:, None]
        if view.season:
            scores += _SEASON_ODDS - fetch(view.season.cost, Wait.GROUPS)
        return scores
