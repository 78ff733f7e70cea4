"""The manual's Python, and the examples, run as written."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

from nose_torch._cli.flags import parse, parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_python_blocks(page, tmp_path, monkeypatch):
    """A page's blocks run in order, and their own assertions hold."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(block, names)
    pyplot.close("all")
    assert "nose_torch" in names
    if page.parent.name == "guides":
        (picture,) = re.findall(r"!\[.*\]\((.*)\)", page.read_text())
        assert (tmp_path / picture).exists() and (page.parent / picture).exists()
        (command,) = re.findall(r"^    nose-torch (.*)", page.read_text(), re.MULTILINE)
        assert all(list(tmp_path.glob(name)) for name in parse(shlex.split(command)).files)


def test_every_flag_is_documented():
    page = (ROOT / "docs" / "command-line.md").read_text()
    assert [action.option_strings[0] for action in parser()._actions[2:] if action.option_strings[0] not in page] == []


def run_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name])
    return runpy.run_path(str(ROOT / "examples" / name))


def test_cohort_example(tmp_path, monkeypatch):
    shared = run_example("copy_number_cohort.py", tmp_path, monkeypatch)["result"].recurrent()
    assert sorted(zip(shared["chromosome"], shared["time"], strict=True)) == [
        ("chr9", 10_000_000),
        ("chr9", 16_000_000),
    ]


def test_monitor_example(tmp_path, monkeypatch):
    alarms = run_example("watch_training.py", tmp_path, monkeypatch)["alarms"]
    assert [(alarm.series, alarm.time) for alarm in alarms if alarm.jump > 0] == [(5, 200)]


def test_training_example(tmp_path, monkeypatch):
    changes = run_example("training_curves.py", tmp_path, monkeypatch)["changes"]
    assert changes["series"].tolist() == list(range(8))
    assert changes["index"].between(198, 202).all()
