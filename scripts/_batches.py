"""The batches that the benchmarks time, each as (series, time)."""

from pathlib import Path

import numpy as np
import pandas as pd

import nose_torch

PATIENTS, PROBES = 43, 2215


def acgh(folder: Path, series: int = PATIENTS) -> np.ndarray:
    """Past 43, the patients again, each with a little noise of its own."""
    patients = pd.read_csv(folder / "acgh.csv").to_numpy(float).T
    if patients.shape != (PATIENTS, PROBES) or not np.isfinite(patients).all():
        raise ValueError(f"it should have {PROBES:,} rows of {PATIENTS} numbers under its header, with none missing")
    y, random = np.resize(patients, (series, patients.shape[1])), np.random.default_rng(0)
    for row in y[len(patients) :]:
        row += random.normal(0, 0.01, len(row))
    return y


def profiles(series: int) -> np.ndarray:
    """Stand-ins for those of ACGH, of the same length: a few dozen gains and losses, under heavy-tailed noise."""
    random, shape = np.random.default_rng(0), (series, PROBES)
    segment = (random.random(shape) < 0.015).cumsum(axis=1)
    levels = random.normal(0, 0.25, shape) * (random.random(shape) < 0.6)
    return np.take_along_axis(levels, segment, axis=1) + 0.06 * random.standard_t(5, shape)


def s1(series: int) -> np.ndarray:
    return nose_torch.simulate("S.1", series).y


def long_series(length: int) -> np.ndarray:
    """A change of 2 SD, up or down, every 500 points."""
    random = np.random.default_rng(0)
    return (np.repeat(random.choice([-2, 2], length // 500).cumsum(), 500) + random.normal(size=length))[None]


def trending(length: int) -> np.ndarray:
    """The same, on a rise of one SD in 20 points."""
    return long_series(length) + np.arange(length) / 20


def no_change(series: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(series, 100))


def walks(series: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(series, 300)).cumsum(axis=1)


def losses(series: int) -> np.ndarray:
    """A power law with a steep start, and a jump of 5 SD."""
    step = np.arange(500)
    return np.random.default_rng(0).normal(2 + 6 * (1 + step / 2.5) ** -0.6 + 0.15 * (step >= 300), 0.03, (series, 500))


def daily(series: int) -> np.ndarray:
    """Two years of a trend and a week, and a jump of 5 SD."""
    day = np.arange(730)
    mean = 100 + 0.03 * day + 10 * np.resize([0, 1, 1, 1, 1, 0, -3], 730) + 15 * (day >= 400)
    return np.random.default_rng(0).normal(mean, 3, (series, 730))
