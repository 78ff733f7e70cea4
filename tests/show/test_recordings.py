"""Recordings and regressions, from a file to the tables, the pictures and the page."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import nose_torch
from nose_torch.run import main

LATE = np.arange(300) >= 120


@pytest.fixture(autouse=True)
def pump(tmp_path, monkeypatch, random):
    monkeypatch.chdir(tmp_path)
    noise = random.normal(size=(4, 300))
    table = {"flow": 6 * LATE + noise[0], "shake": (1 + 3 * LATE) * noise[1], "load": noise[2]}
    table = pd.DataFrame(table | {"power": (1 + 3 * LATE) * noise[2] + noise[3] / 5}).rename_axis("step")
    table.to_csv("pump.csv")
    yield table
    pyplot.close("all")


def test_the_command_takes_a_file_as_one_recording(tmp_path, capsys):
    assert main(["pump.csv", "--model", "regime", "--joint", "--top", "3", "--out", "out", "--plot", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "1 joint change," in err
    assert out.startswith("1. 120: shift in 4 series")
    assert [line.split(None, 1)[1] for line in out.splitlines() if "shake" in line] == ["a change of spread"]
    assert [path.name for path in (tmp_path / "out/plots").iterdir()] == ["0000-pump.png"]


def test_each_file_or_label_is_a_recording(pump):
    pump[["flow", "load"]][:250].to_csv("other.csv")
    result = nose_torch.detect(nose_torch.read(["pump.csv", "other.csv"]), "regime", joint=True)
    assert result.names[3:] == ["pump:power", "other:flow", "other:load"]
    pd.concat({"east": pump, "west": pump[:200]}, names=["site"]).to_csv("long.csv")
    result = nose_torch.detect(nose_torch.read("long.csv"), "regime", joint=True)
    assert result.names[3:5] == ["east:power", "west:flow"]
    assert sorted(result.events()["recording"]) == ["east", "west"]
    assert result.plot_sample("west").get_title("left") == "west"


def test_the_command_takes_several_regressors(capsys):
    flags = ["--model", "linear", "--x", "load", "--x", "shake", "--columns", "power", "--out", "out", "--plot"]
    assert main(["pump.csv", *flags]) == 0
    segments = pd.read_csv("out/segments.csv")
    assert segments["slope_load"].tolist() == pytest.approx([1, 4], abs=0.1)
    assert segments["slope_shake"].tolist() == pytest.approx([0, 0], abs=0.1)
    assert main(["pump.csv", "--model", "linear", "--x", "load,lost"]) == 2
    assert "lost" in capsys.readouterr().err


def test_channels_are_stacked_on_one_time_axis(pump):
    result = nose_torch.detect(pump, "regime", joint=True)
    first = result.plot()
    assert [panel.get_ylabel() for panel in first.figure.axes] == [*pump.columns, "P(change)"]
    assert all(first.get_shared_x_axes().joined(first, panel) for panel in first.figure.axes)
    assert result["flow"].plot_diagnostics().axes


def test_the_page_says_what_changed(pump, opened):
    page = opened(nose_torch.detect(pump[["flow", "shake"]], "regime", joint=True))
    assert page.texts("#chart .annotation-text") == ["flow", "shake"]
    assert [row["What changed"] for row in page.records("changes")] == ["mean", "spread"]
