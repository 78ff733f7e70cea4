"""Lines in the spectrum."""

import torch
from scipy import stats

from nose_torch._prepare import spectrum
from nose_torch._prepare.harmonics import FEWEST_CYCLES
from nose_torch._prepare.spectrum import Moves, Spectrum

SERIES = 300


def with_a_line(length, random):
    """How many series of white noise have one."""
    values = torch.tensor(random.normal(size=(SERIES, length)))
    moves = Moves.of(values, torch.arange(length).expand(SERIES, -1), torch.ones_like(values, dtype=torch.bool))
    own = Spectrum.of(moves, moves.clipped(), next(moves.by_size())[1], padding=1)
    return int(own.strongest(FEWEST_CYCLES / own.extent, chance=0)[1].sum())


def test_noise_has_a_line_no_more_often_in_a_long_series(random, monkeypatch):
    def long_ones_have_more():
        long, short = with_a_line(16_000, random), with_a_line(500, random)
        return stats.fisher_exact([[long, SERIES - long], [short, SERIES - short]], "greater").pvalue < 1e-3

    assert not long_ones_have_more()
    monkeypatch.setattr(spectrum, "_FLOOR_DRAWS", 1e9)  # as if the floor were exact
    assert long_ones_have_more()
