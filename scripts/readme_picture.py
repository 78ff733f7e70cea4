"""Draw the README's picture from simulated data."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import nose_torch


def main() -> None:
    series = pd.Series(nose_torch.simulate("S.2", 1).y[0], name="simulated: 11 true changes")
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    nose_torch.detect(series)[0].plot(figure.subplots())
    figure.savefig(Path(__file__).parent.parent / "docs" / "example.png", dpi=110)


if __name__ == "__main__":
    main()
