"""The tables of tools that say by their columns which is the time, and which hold no measurements."""

import dataclasses
from dataclasses import dataclass

from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.table import UNNAMED, Table, letters
from nose_torch._read.time.clock import holds_dates


@dataclass(frozen=True)
class _Export:
    """Columns are given as `letters` spells them."""

    tool: str
    marks: tuple[str, ...]  # the columns by which it is known
    times: tuple[str, ...] = ()  # the first that it has and that varies is the time
    values: str | None = None  # the one column of values, if it has no others
    series: tuple[str, ...] = ()  # those that name a series
    tagged: bool = False  # whether all its other columns name a series too
    bookkeeping: tuple[str, ...] = ()
    summaries: tuple[str, str] | None = None  # a column, and what it says in the rows that sum up others
    failed: tuple[str, ...] = ()  # the columns that are true where nothing was measured
    no_data: str | None = None  # the number that stands for a missing value
    repeat: str | None = None  # how to get more than the one row for each series that it writes by default


_INFLUX = ("result", "table", "start", "stop")
_JMETER = ("responsecode", "grpthreads", "allthreads", "failuremessage")
_RUNS = ("runid", "runuuid", "run")
_EXPORTS = (
    _Export("InfluxDB", ("table", "time", "value", "field"), ("time",), "value", ("field",), True, _INFLUX),
    _Export("InfluxDB", ("result", "table", "time"), ("time",), bookkeeping=_INFLUX),
    _Export("MLflow", ("key", "value", "step", "timestamp"), ("step", "timestamp"), "value", ("key", *_RUNS)),
    _Export(
        "Google Benchmark",
        ("name", "iterations", "realtime", "cputime"),
        ("repetitionindex",),
        series=("name",),
        bookkeeping=("iterations", "familyindex", "perfamilyinstanceindex", "repetitions", "threads"),
        repeat="run it with --benchmark_repetitions=30, or gather many runs in one table with a column of dates",
        summaries=("runtype", "aggregate"),
        failed=("erroroccurred", "skipped"),
    ),
    _Export(
        "JMeter",
        ("timestamp", "elapsed", "label", "threadname"),
        ("timestamp",),
        series=("label",),
        bookkeeping=_JMETER,
    ),
    _Export("SDMX", ("timeperiod", "obsvalue"), ("timeperiod",), "obsvalue"),
    _Export("Control-FREEC", ("chromosome", "start", "ratio", "medianratio"), values="ratio", no_data="-1"),
)


def _columns(table: Table, known: tuple[str, ...]) -> list[str]:
    return [name for name in map(table.named, known) if name]


def _measurements(table: Table, export: _Export, options: Options, report: Report) -> Table:
    """Without the rows and columns that hold none."""
    frame = table.frame
    if export.summaries and (kind := table.named(export.summaries[0])):
        measured = frame[kind] != export.summaries[1]
        if measured.any() and not measured.all():
            report.note(f"{(~measured).sum():,} rows of summaries skipped")
            frame = frame[measured]
    for name in _columns(table, export.failed):
        failed = frame[name].astype(str).str.lower().isin(["true", "1", "1.0"])
        measures = frame.select_dtypes("number").columns.difference(_columns(table, export.times))
        frame = frame.assign(**{measure: frame[measure].mask(failed) for measure in measures})
        report.note(f"{failed.sum():,} failed runs are missing")
    needless = [name for name in _columns(table, (*export.bookkeeping, *export.failed)) if not options.mention([name])]
    return dataclasses.replace(table, frame=frame.drop(columns=needless))


def _keys(table: Table, export: _Export, options: Options) -> tuple[str, ...]:
    """The columns that tell the series apart. A lone series is known by the first that could."""
    named = _columns(table, export.series)
    roles = {*export.times, *export.series, export.values}
    tags = [name for name in table.names if export.tagged and name != UNNAMED and letters(name) not in roles]
    tags = [name for name in tags if not options.mention([name])]
    return tuple(table.varying([*named, *tags]) or named[:1])


def _time(table: Table, export: _Export) -> str | None:
    """None where the user has gathered many exports under their dates, which are then found as in any table."""
    own = _columns(table, export.times)
    if any(holds_dates(table, name) for name in table.varying(table.names) if name not in own):
        return None
    return next(iter(table.varying(own)), None)


def as_exported(table: Table, options: Options, report: Report) -> tuple[Table, Options]:
    """With what the tool means, wherever the user has not said otherwise."""
    export = next((one for one in _EXPORTS if all(map(table.named, one.marks))), None)
    if export is None:
        return table, options
    report.note(f"read as a table of {export.tool}")
    table = _measurements(table, export, options, report)
    table = dataclasses.replace(table, keys=_keys(table, export, options))
    options = dataclasses.replace(options, time=options.time or _time(table, export))
    if export.repeat and not options.time and not options.series and not table.frame.duplicated(table.keys).any():
        raise ReadError(f"{export.tool} measured each thing once, which makes no series; {export.repeat}")
    values = export.values and table.named(export.values)
    if values and not options.columns:
        options = dataclasses.replace(options, columns=(values,))
    if values and export.no_data and (absent := (table.parse(values).values == float(export.no_data)).sum()):
        report.warn(f"{absent:,} values of {export.no_data} in {values!r} mean no data, and are missing")
        options = dataclasses.replace(options, na_values=(*options.na_values, export.no_data))
    return table, options
