"""The tables of tools that say by their columns which is the time, and which hold no measurements."""

from dataclasses import dataclass, replace

from nose_torch._read.options import ReadError, Report
from nose_torch._read.table import UNNAMED, Table, letters
from nose_torch._read.time.columns import holds_dates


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
_JMETER = ("timestamp", "elapsed", "label", "threadname")
_JMETER_STATE = ("responsecode", "grpthreads", "allthreads", "failuremessage")
_GOOGLE = ("familyindex", "perfamilyinstanceindex", "aggregatename", "aggregateunit")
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
        bookkeeping=("iterations", "repetitions", "threads", *_GOOGLE),
        repeat="run it with --benchmark_repetitions=30, or gather many runs in one table with a column of dates",
        summaries=("runtype", "aggregate"),
        failed=("erroroccurred", "skipped"),
    ),
    _Export("JMeter", _JMETER, ("timestamp",), series=("label",), bookkeeping=_JMETER_STATE),
    _Export("SDMX", ("timeperiod", "obsvalue"), ("timeperiod",), "obsvalue"),
    _Export("Control-FREEC", ("chromosome", "start", "ratio", "medianratio"), values="ratio", no_data="-1"),
)


def _columns(table: Table, known: tuple[str, ...]) -> list[str]:
    return [name for name in map(table.named, known) if name]


def _measurements(table: Table, export: _Export, report: Report) -> Table:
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
    needless = _columns(table, (*export.bookkeeping, *export.failed))
    return replace(table, frame=frame.drop(columns=[name for name in needless if not table.options.mention([name])]))


def as_exported(table: Table, report: Report) -> Table:
    """With what the tool means, wherever the user has not said otherwise."""
    export = next((one for one in _EXPORTS if all(map(table.named, one.marks))), None)
    if export is None:
        return table
    report.note(f"read as a table of {export.tool}")
    table = _measurements(table, export, report)
    options = table.options

    named = _columns(table, export.series)
    roles = {*export.times, *export.series, export.values}
    tags = [name for name in table.names if export.tagged and name != UNNAMED and letters(name) not in roles]
    tags = [name for name in tags if not options.mention([name])]
    keys = table.varying([*named, *tags]) or named[:1]  # a lone series is known by the first

    # Where the user has gathered many exports under their dates, those are found as in any table.
    times = _columns(table, export.times)
    are_dates = (holds_dates(table, name) for name in table.varying(table.names) if name not in times)
    if not options.time and not any(are_dates):
        options = replace(options, time=next(iter(table.varying(times)), None))
    if export.repeat and not options.time and not options.series and not table.frame.duplicated(keys).any():
        raise ReadError(f"{export.tool} measured each thing once, which makes no series; {export.repeat}")

    if values := export.values and table.named(export.values):
        options = replace(options, columns=options.columns or (values,))
        if export.no_data and (absent := (table.parse(values).values == float(export.no_data)).sum()):
            report.warn(f"{absent:,} values of {export.no_data} in {values!r} mean no data, and are missing")
            options = replace(options, na_values=(*options.na_values, export.no_data))
    return replace(table, options=options, keys=tuple(keys))
