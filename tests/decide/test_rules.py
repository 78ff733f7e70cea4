import numpy as np
import pytest
import torch

from nose_torch._batched.records import NOWHERE
from nose_torch._decide.check import supported
from nose_torch._decide.jumps import describe
from nose_torch._decide.rules import space_out, three_sigma
from nose_torch._sample.tensors import Draws


def along(length, values):
    array = np.zeros(length)
    array[list(values)] = list(values.values())
    return array


def marked(mask):
    return torch.nonzero(mask[0])[:, 0].tolist()


def test_three_sigma_worked_case():
    # Trimming drops 50 and -4. The other 98 have SD 0.2278, so the threshold is 0.683.
    zeta = along(101, {10: 50.0, 20: -4.0, 30: 2.0, 40: -0.7, 50: 0.68, 60: 0.3})
    assert marked(three_sigma(torch.tensor(zeta)[None], torch.tensor([[101]]))) == [10, 20, 30, 40]


@pytest.mark.parametrize("length", [30, 2500])
def test_three_sigma_matches_numpy_and_ignores_padding(length, random):
    zeta = random.standard_t(2, length)
    low, high = np.quantile(zeta[1:], [0.0005, 0.9995])
    threshold = 3 * zeta[1:][(zeta[1:] >= low) & (zeta[1:] <= high)].std(ddof=1)
    padded = torch.tensor(np.r_[zeta, np.full(500, 1e6)])[None]
    assert marked(three_sigma(padded, torch.tensor([[length]]))) == [
        t for t in range(1, length) if abs(zeta[t]) > threshold
    ]


@pytest.mark.parametrize(
    ("found", "kept"), [([10, 24], [10]), ([10, 25], [10, 25]), ([10, 20, 30, 40, 46], [10, 30, 46]), ([], [])]
)
def test_spacing_keeps_the_left_one(found, kept):
    mask = torch.tensor(along(60, dict.fromkeys(found, 1)) > 0)[None]
    assert marked(space_out(mask, torch.tensor([[15]]))) == kept


@pytest.mark.parametrize(
    ("mass", "candidates", "kept"),
    [
        ({100: 0.3}, [100], []),
        ({100: 0.45}, [], []),
        ({100: 0.45}, [104], [100]),
        ({100: 0.6}, [], [100]),
        (dict.fromkeys(range(90, 111), 1 / 21), [], [100]),  # one vague change is one change
        ({100: 1.0, 120: 1.0}, [], [100, 120]),
        ({100: 1.0, 120: 0.3, 121: 0.3}, [120], [100]),  # a shoulder
    ],
)
def test_checked_rule_worked_cases(mass, candidates, kept):
    counts, favoured = (torch.tensor(along(300, own))[None] for own in (mass, dict.fromkeys(candidates, 1)))
    places, _ = supported(
        (counts * 2100).round().long(), 2100, favoured > 0, *torch.tensor([300, 15, 15])[:, None, None]
    )
    assert places[places < NOWHERE].tolist() == kept


def test_describe_worked_case():
    places = torch.tensor([[48], [50], [52], [NOWHERE]], dtype=torch.int32)[None, None]
    levels = torch.tensor([[0, 2], [0, 3], [3, 4], [1, 0]], dtype=torch.float64)[None, None]
    draws = Draws((places[..., 0] < NOWHERE).int(), places, levels, levels)
    changes = describe(draws, 200, torch.tensor([[50]]), torch.tensor([[15]]))
    assert [value.item() for value in vars(changes).values()] == pytest.approx([50, 35, 65, 0.75, 48, 52, 1, 3])
