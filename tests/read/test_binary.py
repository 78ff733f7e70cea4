""".npz, Arrow, NetCDF and PyTorch's files."""

import io
import re
import sys

import numpy as np
import pandas as pd
import pytest
import torch

import nose_torch

Y = np.random.default_rng(0).normal(size=(3, 20))
DAYS = pd.date_range("2022-02-20", periods=20)


def written(write, *arguments, **keywords):
    buffer = io.BytesIO()
    write(buffer, *arguments, **keywords)
    return buffer.getvalue()


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_arrays_of_one_length_share_their_time(save, check):
    content = written(save, loss=Y[0], step=5 * np.arange(20), grads=Y[1:].T, score=Y[2, :7])
    data = check(content, {"loss": Y[0], "grads:0": Y[1], "grads:1": Y[2], "score": Y[2, :7]})
    assert [data[name].index[-1] for name in data.names] == [95, 95, 95, 6]
    check(content, {"loss": Y[0], "score": Y[2, :7]}, columns=["loss", "score"])
    check(content, {"loss": Y[0]}, columns="loss", time="step")


def test_an_array_of_objects_is_never_unpickled(read, check):
    content = written(np.savez, day=DAYS.to_numpy(), y=Y[0], settings=np.array([{}]))
    assert check(content, {"y": Y[0]}, "'settings' was skipped")["y"].index.equals(DAYS)
    with pytest.raises(ValueError, match="never unpickled"):
        read(written(np.savez, settings=np.array([{}])))
    with pytest.raises(ValueError, match="damaged"):
        read(content.replace(Y[0, 3].tobytes(), Y[0, 4].tobytes()))


@pytest.mark.parametrize("zipped", [True, False])
def test_the_advice_for_a_tensor_works(zipped, read, tmp_path, steps):
    content = written(lambda file: torch.save(torch.tensor(steps(0, 9)), file, _use_new_zipfile_serialization=zipped))
    with pytest.raises(ValueError, match="PyTorch file") as refusal:
        read(content, "curve.pt")
    code = re.search(r"nose_torch\.detect.*", str(refusal.value))[0]
    result = eval(code, {"nose_torch": nose_torch, "torch": torch, "path": tmp_path / "curve.pt"})
    assert result.change_points[0].tolist() == [100]


@pytest.mark.parametrize("form", ["new_file", "new_stream"])
def test_arrow(form, read, check):
    pyarrow = pytest.importorskip("pyarrow")
    table = pyarrow.table({"day": DAYS, "y": Y[0], "boxes": [[1, 2]] * 20})
    buffer = io.BytesIO()
    with getattr(pyarrow.ipc, form)(buffer, table.schema) as writer:
        writer.write_table(table, 8)
    data = check(buffer.getvalue(), {"y": Y[0]})
    assert data["y"].index.equals(DAYS) and "skipped 'boxes'" in data.description
    with pytest.raises(ValueError, match="Arrow data is damaged"):
        read(buffer.getvalue()[:-99])


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf(engine, read, check, tmp_path):
    xarray = pytest.importorskip("xarray")
    pytest.importorskip(engine)
    gappy = np.where(np.arange(20) == 4, np.nan, Y[2])
    variables = {"heat": (("depth", "time"), Y[:2]), "wind": ("time", gappy), "area": ("depth", [1.0, 2.0])}
    dataset = xarray.Dataset(variables, {"time": DAYS, "depth": [5, 10]})
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"wind": {"_FillValue": -9999.0}})
    content = (tmp_path / "a.nc").read_bytes()
    assert sorted(read(content).names) == ["heat:10", "heat:5", "wind"]
    data = check(content, {"heat:5": Y[0], "heat:10": Y[1], "wind": gappy}, columns=["heat", "wind"])
    assert data["wind"].index.equals(DAYS)
    check(content, {"area": [1, 2]}, columns="area", time="depth")
    with pytest.raises(ValueError, match="damaged"):
        read(content[:200])


def test_netcdf_without_its_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ValueError, match="netcdf extra"):
        read(b"CDF\x01\0\0\0\0")


@pytest.mark.parametrize(("name", "options"), [("time", {}), ("sampled", {"time": "sampled"})])
def test_netcdf_with_its_times_in_a_variable(name, options, check, tmp_path):
    xarray = pytest.importorskip("xarray")
    xarray.Dataset({"salt": ("record", Y[0]), name: ("record", DAYS)}).to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert check((tmp_path / "a.nc").read_bytes(), {"salt": Y[0]}, **options)["salt"].index.equals(DAYS)
