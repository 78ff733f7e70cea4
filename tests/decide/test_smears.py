import pytest
import torch

from nose_torch._decide import smears
from nose_torch._decide.rules import Changes


@pytest.mark.parametrize("earlier_height", [1.0, 1e30, torch.nan])
def test_a_joined_change_lies_within_its_run(earlier_height, monkeypatch):
    """The heights are summed along the series, so an earlier one can take the digits of the run's."""
    monkeypatch.setattr(smears, "_climbs_to_the_next", lambda *given: torch.tensor([[False, True, False]]))
    place = torch.tensor([[10, 50, 54]])
    heights = torch.tensor([[earlier_height, 1, 1]], dtype=torch.float64)
    ones = torch.ones_like(heights)
    changes = Changes(place, place, place, ones, place, place, 0 * ones, heights)

    earlier, joined = smears.joined(changes, None, None).place[0].tolist()
    assert earlier == 10
    assert joined == 52 if earlier_height == 1 else 50 <= joined <= 54
