"""A few values of any size, anywhere, leave a series' plain changes as they are."""

import numpy as np
import pytest

from nose_torch import detect

LENGTH, SERIES = 300, 60
PART = np.arange(LENGTH) // 100


def autoregression(random):
    y = random.normal(size=LENGTH)
    for time in range(1, LENGTH):
        y[time] += (0.9, -0.9, 0.9)[PART[time]] * y[time - 1]
    return y


def regression(random, x):
    return random.normal(np.array([1, 4, 0])[PART] * x)


MAKERS = {
    "mean": lambda random, x: random.normal(np.array([0, 5, 1])[PART]),
    "trend": lambda random, x: random.normal(np.array([0, 10, 0])[PART] + np.arange(LENGTH) / 20),
    "poisson": lambda random, x: random.poisson(np.array([5, 30, 8])[PART]).astype(float),
    "scale": lambda random, x: random.normal(0, np.array([1, 8, 1])[PART]),
    "ar1": lambda random, x: autoregression(random),
    "regression": regression,
    "regime": lambda random, x: random.normal(np.array([0, 5, 1])[PART]),
    "linear": regression,
}


def sentinels(random, may_be_negative):
    """Their places and values: at the ends, side by side or apart; alike or not."""
    number, first = random.integers(1, 4), random.choice([0, 1, 2, -3, -2, *random.integers(LENGTH, size=7)])
    places = (first + random.choice([1, 1, 2, random.integers(LENGTH)]) * np.arange(number)) % LENGTH
    power = random.choice([random.uniform(1, 4), random.uniform(4, 12), random.uniform(12, 300)])
    sizes = 10**power * random.uniform(0.3, 3, random.choice([1, number]))
    return places, sizes.round() * (random.choice([-1, 1]) if may_be_negative else 1)


@pytest.mark.parametrize(
    ("model", "column"), [*((model, "y") for model in MAKERS), ("regression", "x"), ("linear", "x")]
)
def test_the_changes_stay(model, column, random):
    x = random.normal(size=(SERIES, LENGTH))
    y = np.array([MAKERS[model](random, own) for own in x])
    for row in y if column == "y" else x:
        places, values = sentinels(random, model != "poisson")
        row[places] = values
    given = {"regression": x, "linear": list(x[..., None])}.get(model)
    for found in detect(list(y), model, x=given).change_points:
        assert all((abs(found - place) <= 20).any() for place in (100, 200))


@pytest.mark.parametrize("places", [[1], [298], [20, 21], [20, 22], [0, 1, 2]])
def test_they_are_listed_as_outliers(places, random):
    y = MAKERS["mean"](random, None)
    y[places] = 2**32 - 1
    result = detect(y)
    assert result.change_points[0].tolist() == [100, 200] and result.status[0] == "ok"
    assert result.outliers()["index"].tolist() == places
    assert result.outliers()["distance"].to_numpy() == pytest.approx(2**32, rel=0.3)


def test_under_gaussian_noise_nothing_is_set_aside(random):
    y = MAKERS["mean"](random, None)
    y[20] = 1e4
    assert detect(y, noise="gaussian").outliers().empty


def test_a_code_in_one_row_of_ten(random):
    y = random.normal(np.repeat([100, 106], 200), size=(10, 400))
    y[:, 3::10] = 4294967295
    result = detect(y)
    assert all(np.any(found == 200) for found in result.change_points)
    assert result.segments()["level"].between(99, 107).all()
