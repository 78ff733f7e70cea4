"""Record what this version promises, for tests/test_promises.py: its public names and flags, and files that it saved.

python scripts/freeze_release.py
"""

import inspect
import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np

import nose_torch
from nose_torch._cli.flags import parser
from nose_torch.run import main as command

DATA = Path(__file__).parents[1] / "tests" / "data"
PROTOCOLS = ("__contains__", "__getitem__", "__iter__", "__len__")


def _parameters(thing: Any) -> list[list[str | None]] | None:
    if not inspect.isfunction(thing):
        return None
    parameters = inspect.signature(thing).parameters.values()
    return [[one.name, one.kind.name, None if one.default is one.empty else repr(one.default)] for one in parameters]


def surface() -> dict[str, Any]:
    names = {}
    for name in nose_torch.__all__:
        if not inspect.isclass(thing := getattr(nose_torch, name)):
            names[name] = _parameters(thing)
            continue
        for member in sorted({*dir(thing), *getattr(thing, "__dataclass_fields__", ())}):
            if not member.startswith("_") or member in PROTOCOLS:
                names[f"{name}.{member}"] = _parameters(getattr(thing, member, None))
    flags = {flag: own.choices and list(own.choices) for own in parser()._actions for flag in own.option_strings}
    return {"names": names, "flags": flags}


def results() -> dict[str, nose_torch.Result]:
    """Steps, an outlier, a season, bends and a shared prior, with their draws."""
    random, time = np.random.default_rng(0), np.arange(60)
    steps = random.normal(6.0 * (time >= 30), size=(2, 60))
    spiked = steps[0] + 40 * (time == 10)
    seasonal = steps[1] + time / 2 + 8 * (time % 6 > 3)
    small: dict[str, Any] = {"chains": 2, "draws": 8, "keep_draws": True}
    return {
        "mean": nose_torch.detect({"spiked": spiked, "seasonal": seasonal}, **small),
        "trend": nose_torch.detect(steps[:1] + np.abs(time - 15), "trend", **small),
        "binomial": nose_torch.detect(
            random.binomial(20, 0.2 + 0.4 * (time >= 30), (3, 60)), "binomial", trials=20, share=True, **small
        ),
    }


def answers(result: nose_torch.Result) -> dict[str, Any]:
    tables = ("to_frame", "segments", "summary", "outliers", "recurrent")
    return {
        "tables": {table: getattr(result, table)().to_csv(index=False) for table in tables},
        "series": [
            {
                "theta": one.theta[::7].tolist(),
                "band": one.band[:, ::7].tolist(),
                "probability": float(one.probability.sum()),
                "draws": one.draws([3, -2])["theta"][1, -1].tolist(),
            }
            for one in result
        ],
    }


def main() -> None:
    (folder := DATA / f"release-{nose_torch.__version__}").mkdir()  # a release's folder is never rewritten
    made = results()
    for name, result in made.items():
        result.save(folder / f"{name}.npz")
    (folder / "surface.json").write_text(json.dumps(surface()) + "\n")
    (folder / "answers.json").write_text(json.dumps({name: answers(result) for name, result in made.items()}) + "\n")
    sample = shutil.copy(DATA / "release-0.1.0" / "sample.cnr", folder)
    raise SystemExit(command([str(sample), "--out", str(folder / "out"), "--json", "--save"]))


if __name__ == "__main__":
    main()
