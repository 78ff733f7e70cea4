import json
import re

import numpy as np
import pandas as pd
import pytest

from nose_torch.run import main


@pytest.fixture(autouse=True)
def table(tmp_path, steps, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blip = steps(0, 0, 0)
    blip[250] = 20
    series = {"=1+1": steps(0, 90, 0), 'a, "b"\n\x1b': steps(0, 9, 9), "blip": blip}
    pd.DataFrame(series, pd.date_range("2024-01-01", periods=300, name="day")).to_csv("in.csv")


def test_the_top_events_of_data_and_of_a_saved_result(capsys):
    assert main(["in.csv", "--top", "1", "--out", "out", "--save"]) == 0
    printed = capsys.readouterr().out
    heading, first, second, rest = printed.splitlines()
    assert heading.startswith("1. 2024-04-10 to 2024-07-19: excursion in 2 series, severity ")
    assert re.fullmatch(r" +=1\+1 +from \S+ to (89|90)\S*, and back to \S+", first)
    assert second.strip().startswith('a, "b"\\n\\x1b')
    assert rest == "... and 1 milder event"
    assert main(["out/result.npz", "--top", "1"]) == 0
    assert capsys.readouterr().out == printed
    assert main(["out/result.npz", "--top", "9"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].split() == ["blip", "a", "lone", "20"]


def test_names_stay_text_in_the_files(tmp_path):
    assert main(["in.csv", "--out", "out", "--json"]) == 0
    names = [["=1+1", 'a, "b"\n\x1b'], ["blip"]]
    assert len((tmp_path / "out/events.csv").read_text().splitlines()) == 3
    events = pd.read_csv("out/events.csv")
    assert events["series"].map(json.loads).tolist() == names
    assert events["end_time"].fillna("").tolist() == ["2024-07-19", ""]
    records = json.loads((tmp_path / "out/result.json").read_text())["events"]
    assert [event["series"] for event in records] == names
    assert [event["end_time"] for event in records] == ["2024-07-19T00:00:00", None]


def test_no_events(steps, capsys):
    np.savetxt("quiet.csv", steps(0))
    assert main(["quiet.csv", "--top", "5", "--out", "out"]) == 0
    assert capsys.readouterr().out == "No events.\n"
    assert pd.read_csv("out/events.csv").empty


@pytest.mark.parametrize(("flags", "cause"), [(["0"], "1 or more"), (["3", "--json"], "both want standard output")])
def test_bad_usage(flags, cause, capsys):
    with pytest.raises(SystemExit):
        main(["in.csv", "--top", *flags])
    assert cause in capsys.readouterr().err
