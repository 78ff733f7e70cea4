"""Programs written against a release keep working, and what it stored keeps opening.

The files in data/release-* were written by those releases, and are never rewritten.
"""

import inspect
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch._cli.flags import parser
from nose_torch.run import main

RELEASES = sorted((Path(__file__).parent / "data").glob("release-*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def broken(name, old):
    """Why a call that worked would not work now."""
    owner, _, member = name.partition(".")
    now = getattr(nose_torch, owner)
    if member and not (hasattr(now, member) or member in getattr(now, "__dataclass_fields__", ())):
        return "gone"
    if old is None:
        return None
    parameters = inspect.signature(getattr(now, member) if member else now).parameters.values()
    new = [[one.name, one.kind.name, None if one.default is one.empty else repr(one.default)] for one in parameters]
    positional = [one for one in old if one[1] != "KEYWORD_ONLY"]
    if new[: len(positional)] != positional or any(one not in new for one in old):
        return "a parameter moved or changed"
    return "a new parameter has no default" if any(one not in old and one[2] is None for one in new) else None


@each_release
def test_public_names_and_parameters(release):
    names = recorded(release, "surface")["names"]
    assert {name: why for name, old in names.items() if (why := broken(name, old))} == {}


def test_a_broken_promise_is_seen():
    names = recorded(RELEASES[0], "surface")["names"]
    assert broken("Result.gone", None)
    assert broken("score", names["score"][::-1])
    assert broken("simulate", names["simulate"][1:])


@each_release
def test_flags(release):
    now = {flag: action for action in parser()._actions for flag in action.option_strings}
    for flag, choices in recorded(release, "surface")["flags"].items():
        assert set(choices or ()) <= set(now[flag].choices or ()), flag


@pytest.mark.parametrize(
    ("release", "model"),
    [pytest.param(one, model, id=f"{one.name}-{model}") for one in RELEASES for model in recorded(one, "answers")],
)
@pytest.mark.parametrize("saved_again", [False, True])
def test_saved_results_open_whole(release, model, saved_again, tmp_path):
    answers = recorded(release, "answers")[model]
    result = nose_torch.load(release / f"{model}.npz")
    if saved_again:
        result.save(tmp_path / "again.npz")
        result = nose_torch.load(tmp_path / "again.npz")
    for table, text in answers["tables"].items():
        now, then = (pd.read_csv(io.StringIO(own)) for own in (getattr(result, table)().to_csv(index=False), text))
        pd.testing.assert_frame_equal(now.iloc[:, : then.shape[1]], then, check_dtype=False, rtol=1e-8)
    changes = result.to_frame()
    for change in changes[changes["jump"] != 0].itertuples():
        assert change.after - change.before == pytest.approx(change.jump, rel=0.25)
        assert [change.lower_time, change.upper_time] == result[change.series].time[
            [change.lower, change.upper]
        ].tolist()
    for one, then in zip(result, answers["series"], strict=False):
        now = [one.theta[::7], one.band[:, ::7], one.probability.sum(), one.draws([3, -2])["theta"][1, -1]]
        for ours, theirs in zip(now, then.values(), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-12)
    assert "outliers" in answers["tables"] or result.outliers().empty


@each_release
def test_an_out_folder_opens_and_takes_a_new_run(release, tmp_path):
    out = shutil.copytree(release / "out", tmp_path / "out")
    old = json.loads((out / "result.json").read_text())
    assert nose_torch.load(out / "result.npz").to_frame()["time"].tolist() == [old["changepoints"][0]["time"]] == [2000]
    assert main([str(release / "sample.cnr"), "--out", str(out), "--json", "--save"]) == 0
    new = json.loads((out / "result.json").read_text())
    assert new["format_version"] == old["format_version"]
    assert set(old["settings"]) <= set(new["settings"])
    for table in ("changepoints", "segments", "series"):
        assert list(new[table][0])[: len(old[table][0])] == list(old[table][0])
