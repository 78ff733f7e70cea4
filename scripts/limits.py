"""The series that the model does not suit: how often does it err on each, and how much does the manual's remedy help?

python scripts/limits.py [--replicates 100] [--seed 0]
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from _report import print_table, share

import nose_torch

LENGTH, MIDDLE = 400, 200
TIME = np.arange(LENGTH)
IS_LATE = TIME >= MIDDLE
Shape = tuple[int, int]


@dataclass(frozen=True)
class Trial:
    y: np.ndarray
    changes: Sequence[int] = ()
    keywords: dict[str, Any] = field(default_factory=dict)
    within: int = 10  # places of a true change, for it to be found

    def given(self, **keywords: Any) -> "Trial":
        return replace(self, keywords=self.keywords | keywords)

    def tally(self) -> tuple[float, float]:
        """For each series on average: the true changes that are found, and the false ones."""
        found = nose_torch.detect(self.y, **self.keywords).change_points
        distances = [np.abs(np.subtract.outer(places, self.changes)) for places in found]
        hits = np.mean([(distance <= self.within).any(axis=0).sum() for distance in distances])
        return float(hits), float(np.mean([len(places) for places in found]) - hits)

    def cell(self) -> str:
        """The share of the true changes that are found, if there are any; and the false changes of a series."""
        hits, false = self.tally()
        return f"{share(hits / len(self.changes))} / {false:.1f}" if self.changes else f"{false:.1f}"


Case = tuple[str, Trial, Trial]  # its name, and the trials without and with the remedy


def _case(name: str, trial: Trial, **remedy: Any) -> Case:
    return name, trial, trial.given(**remedy)


def drifts(random: np.random.Generator, shape: Shape) -> Iterator[Case]:
    noise = random.normal(size=shape)
    yield _case("a decay of 1", Trial(noise + np.exp(-TIME / 100)), min_jump="3sd")

    yield _case("8 points of white noise", Trial(noise[:, :8]), min_jump="5sd")

    walk = random.normal(size=shape).cumsum(axis=1)
    yield _case("a walk over 6", Trial(noise + 6 * walk / np.ptp(walk, axis=1, keepdims=True)), min_jump="3sd")

    shifted = TIME + 3 * np.sin(TIME / 60)
    yield _case("a season whose edges drift", Trial(noise + 8 * (shifted % 24 >= 12)), min_jump=10)
    yield _case("a square wave of 30 points", Trial(noise + 4 * (TIME % 30 >= 15)), period=30)

    trials = Trial((random.random(shape) < 0.1 + 0.8 * TIME / LENGTH).astype(float)).given(model="binomial")
    pooled = replace(trials, y=trials.y.reshape(shape[0], -1, 10).sum(axis=2)).given(trials=np.full(LENGTH // 10, 10))
    yield "single trials at a drifting rate", trials, pooled


def corners(random: np.random.Generator, shape: Shape) -> Iterator[Case]:
    noise = random.normal(size=shape)
    yield _case("a corner", Trial(noise + 30 * (TIME - MIDDLE).clip(min=0), [MIDDLE]), model="trend")

    zigzag = Trial(noise + np.interp(TIME, [0, 130, 270, LENGTH], [1e3, 1e5, 1e3, 5e4]), [130, 270]).given(
        model="trend"
    )
    yield "a positive zigzag over 100,000", zigzag, replace(zigzag, y=zigzag.y - zigzag.y.mean())


def shaped_noise(random: np.random.Generator, shape: Shape) -> Iterator[Case]:
    noise = random.normal(size=shape)
    mode = (random.random(shape) < 0.25).cumsum(axis=1) % 2
    yield _case("two modes 6 apart", Trial(noise + 6 * mode), min_jump=10)
    yield _case("two modes on a steep fall", Trial(noise + 20 * mode + 2000 * np.exp(-TIME / 40)), min_jump=30)

    modes = random.integers(4, size=(shape[0], LENGTH // 4)).repeat(4, axis=1)
    yield _case("four modes", Trial(noise + 20 * modes), min_distance=30)

    starts = 20 + 50 * np.arange(7) + random.integers(20, size=(shape[0], 7))
    ages = TIME - starts[..., None]
    yield _case("7 bursts", Trial(noise + 20 * ((ages >= 0) & (ages < 4)).any(axis=1)), min_distance=30)

    chance = np.where(IS_LATE, 0.9, 0.99)
    successes = random.binomial(1000, random.beta(50 * chance, 50 * (1 - chance), shape))
    shares = Trial(successes, [MIDDLE]).given(model="binomial", trials=np.full(LENGTH, 1000))
    yield _case("an overdispersed share near 1", shares, min_jump=0.05)

    visits = random.random(shape) < np.where(IS_LATE, 0.5, 0.1)
    yield _case("a mode is visited more often", Trial(noise + 20 * visits, [MIDDLE]), noise="gaussian")


def hidden_steps(random: np.random.Generator, shape: Shape) -> Iterator[Case]:
    noise = random.normal(size=shape)
    yield _case("one step of 0.5", Trial(noise + 0.5 * IS_LATE, [MIDDLE], within=40), noise="student")
    yield _case("a staircase of 1.5", Trial(noise + 1.5 * (TIME // 40), range(40, LENGTH, 40)), noise="student")

    beat = Trial(noise + 3 * np.sin(2 * np.pi * TIME / 7) + 4 * (TIME // 50 % 2), range(50, LENGTH, 50))
    yield _case("an even beat beside a season", beat, period=7)

    levels = 4 * random.choice([-1, 1], (shape[0], LENGTH // 10)).cumsum(axis=1)
    crowded = Trial(noise + levels.repeat(10, axis=1), range(10, LENGTH, 10), within=2)
    yield _case("steps of 4 every ten points", crowded, noise="student")

    walk = random.standard_t(3, shape).cumsum(axis=1)
    yield _case("a jump of 15 in a t(3) walk", Trial(walk + 15 * IS_LATE, [MIDDLE]), noise="correlated")

    amounts = (random.random(shape) < 0.2) * random.exponential(np.where(IS_LATE, 4, 1), shape)
    yield _case("few amounts among zeros, 4 times as large", Trial(amounts, [MIDDLE], within=35), model="scale")

    stuck = Trial(np.where(IS_LATE & (TIME < 260), 1.5, noise), [MIDDLE, 260]).given(model="scale")
    yield _case("a stuck value", stuck, model="mean")

    stepped = noise + 5 * (TIME >= 100)
    coded = Trial(stepped + 4294967295 * (TIME >= 280), [100, 280])
    yield "a step of 5, and a run of 4294967295", coded, Trial(stepped[:, :280], [100])


def one_channel_of_many(random: np.random.Generator, recordings: int) -> Iterator[list[object]]:
    for channels in (10, 30, 100):
        y = random.normal(size=(recordings, LENGTH, channels))
        y[:, MIDDLE:, 0] += 4
        trials = (Trial(y, [MIDDLE]).given(model=model, joint=True) for model in ("regime", "mean"))
        yield [channels, *(share(trial.tally()[0]) for trial in trials)]


def beside_a_large_step(random: np.random.Generator, shape: Shape) -> Iterator[list[object]]:
    """The large step gives the series an SD of about 1, and the small one is 5 noise SDs."""
    for size in (0.1, 0.2, 0.3):
        y = size * (random.normal(0, 0.2, shape) + (TIME >= 100)) + 2 * (TIME >= 280)
        yield [size, Trial(y, [100, 280]).given(model="regime").cell()]


def bands(random: np.random.Generator, shape: Shape) -> Iterator[list[object]]:
    """A line with a step of 5. The week swings by 4."""
    line = 0.01 * TIME + 5 * IS_LATE
    for name, curve in (("no season", line), ("a week", line + 4 * (TIME % 7 >= 5))):
        bounds = np.array([series.band for series in nose_torch.detect(curve + random.normal(size=shape))])
        is_inside = (bounds[:, 0] <= curve) & (curve <= bounds[:, 1])
        yield [name, share(is_inside.mean())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    random, shape = np.random.default_rng(flags.seed), (flags.replicates, LENGTH)

    cases = (case for kind in (drifts, corners, shaped_noise, hidden_steps) for case in kind(random, shape))
    rows = ([name, plain.cell(), mended.cell()] for name, plain, mended in cases)
    print_table(["series", "as it is", "with the remedy"], rows)
    header = ["channels", "a step of 4 in one is found by `regime`", "by `mean`"]
    print_table(header, one_channel_of_many(random, max(flags.replicates // 5, 1)))
    print_table(["small step, beside a large one", "`regime`"], beside_a_large_step(random, shape))
    print_table(["a line with a step", "points at which the band holds the true curve"], bands(random, shape))


if __name__ == "__main__":
    main()
