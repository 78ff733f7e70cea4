"""Other people's data, which is not in the project. These skip without it."""

import numpy as np
import pandas as pd
import pytest

import nose_torch

PAPER = [73, 123, 263, 342, 524, 583, 657, 745, 1724, 1906, 1965, 2041, 2143]


@pytest.mark.parametrize(("options", "most"), [({}, 17), ({"preset": "paper", "max_changes": 55}, 55)])
def test_patient_48(options, most, real_data):
    found = nose_torch.detect(nose_torch.read(real_data / "acgh.csv", columns="patient_48"), **options).change_points
    assert round(13 * nose_torch.score(found, PAPER, 2215).recall) >= 11
    assert len(found[0]) <= most


def test_neuroblastoma_labels(real_data):
    result = nose_torch.detect(nose_torch.read(real_data / "neuroblastoma_signals.csv"))
    labels = pd.read_csv(real_data / "neuroblastoma_labels.csv")
    inside = [
        np.ptp(np.searchsorted(result[row.sequence].change_points, [row.start, row.end])) for row in labels.itertuples()
    ]
    assert np.mean(inside != labels["changes"]) <= 0.14


def test_coriell_gains_and_losses(real_data):
    changes = nose_torch.detect(nose_torch.read(real_data / "coriell.csv")).to_frame()
    first = changes[changes["jump"].abs() > 0.3].groupby("series")["jump"].first()
    assert np.sign(first).to_dict() == {
        "Coriell.05296:10": 1,
        "Coriell.05296:11": -1,
        "Coriell.13330:1": 1,
        "Coriell.13330:4": -1,
    }
