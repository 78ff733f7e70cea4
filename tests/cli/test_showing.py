"""--report, saved results, --help and the closing lines."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nose_torch._run.job import Job
from nose_torch._show import statuses
from nose_torch.run import main

OLD = str(Path(__file__).parents[1] / "data" / "version-1.npz")


@pytest.fixture(autouse=True)
def table(tmp_path, steps, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"moves": steps(0, 9, each=30), "stuck": np.ones(60)}).to_csv("in.csv", index=False)


def test_a_saved_result_is_shown_without_sampling(monkeypatch, capsys):
    assert main(["in.csv", "--out", "out", "--save", "--report"]) == 0
    first, page = capsys.readouterr().out, Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    Path("out/series.csv").write_text("my notes")
    monkeypatch.delattr(Job, "plan")
    assert main(["out/result.npz", "--report", "--plot", "--max-plots", "1"]) == 0
    assert capsys.readouterr().out == first
    assert Path("out/report.html").read_bytes() == page
    assert Path("out/cohort.png").exists()
    assert Path("out/series.csv").read_text() == "my notes"


def test_a_stale_result_warns_until_the_advice_is_followed(capsys):
    def warns(*flags):
        assert main(["in.csv", "--out", "out", *flags]) == main(["out/result.npz", "--report"]) == 0
        return "is stale" in capsys.readouterr().err

    assert [warns("--save"), warns("--min-jump", "99"), warns("--min-jump", "99", "--save")] == [False, True, False]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_an_untouched_folder_of_a_release_is_not_stale(release, capsys):
    shutil.copytree(Path(OLD).with_name(f"release-{release}") / "out", "out")
    assert main(["out/result.npz"]) == 0
    out, err = capsys.readouterr()
    assert "stale" not in err
    assert out.splitlines()[0].endswith("before,after,lower_time,upper_time,severity")


@pytest.mark.parametrize(("name", "start"), [("outliers", "series,index,"), ("events", "index,time,end_time,")])
def test_a_users_own_table_is_kept_beside_ours(name, start, capsys):
    Path("out").mkdir()
    Path(f"out/{name}.csv").write_text("my list")
    assert main(["in.csv", "--out", "out"]) == 0
    assert "move your file or give another --out" in capsys.readouterr().err
    assert Path(f"out/{name}.csv").read_text() == "my list"
    assert Path(f"out/{name}.nose-torch.csv").read_text().startswith(start)


def test_a_period_is_advised_only_to_a_run_without_one(random, capsys):
    pd.DataFrame({"y": random.normal(9.0 * (np.arange(140) % 7 > 4))}).to_csv("weekly.csv", index=False)
    for flags in ([], ["--period", "7"]):
        assert main(["weekly.csv", *flags]) == 0
        closing = capsys.readouterr().err.splitlines()[-1]
        assert "waves" in closing
        assert ("--period" in closing) == (not flags)


def test_a_result_of_format_1_goes_to_another_folder():
    assert main([OLD, "--out", "new", "--report", "--plot", "--max-plots", "1"]) == 0
    assert {"changepoints.csv", "report.html", "cohort.png"} <= {path.name for path in Path("new").iterdir()}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["in.csv", "--report"], "--report needs --out"),
        ([OLD, "--model", "trend"], "--model has no effect on a saved result"),
        ([OLD, "in.csv"], "must be the only file"),
    ],
)
def test_bad_usage(flags, cause, capsys):
    with pytest.raises(SystemExit):
        main(flags)
    assert cause in capsys.readouterr().err


def test_other_npz_files_are_data(steps, capsys):
    np.savez("arrays.npz", y=steps(0, 9, each=30))
    assert main(["arrays.npz", "--model", "trend"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("y,30,30,")


def test_missing_plotly_is_said_before_the_work(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert main(["in.csv", "--out", "out", "--report"]) == 2
    assert "pip install plotly" in capsys.readouterr().err
    assert not Path("out").exists()


def test_help_goes_from_examples_to_the_experts_flags(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    text = capsys.readouterr().out
    places = [text.index(part) for part in ("examples:", "lower, upper", "--max-plots", "--engine", "--gamma-shape")]
    assert places == sorted(places)


def test_the_closing_lines_explain_each_status(capsys):
    assert main(["in.csv"]) == 0
    assert '"constant" in 1 series: every value is the same' in capsys.readouterr().err.splitlines()[-1]
    explained = statuses.explained(
        ["ok", "steps fit badly: trend and waves; not converged", "refused: a; b"], {}, False
    )
    assert [kind for kind, *_ in explained] == [
        "steps fit badly: trend",
        "steps fit badly: waves",
        "not converged",
        "refused",
    ]
    assert all("--" in meaning for *_, meaning in explained)


def test_names_from_a_comment_are_announced(tmp_path, capsys):
    (tmp_path / "a.txt").write_text("# Lake Tana\n" + "".join(f"{2000 + n} {n % 3}.5\n" for n in range(12)))
    main([str(tmp_path / "a.txt")])
    assert "names are from the comment on line 1" in capsys.readouterr().err
