"""The way of one file: from bytes to tables by its format, and from tables to series by their shape."""

import functools
from pathlib import Path

from nose_torch._input.series import Series
from nose_torch._read.formats import arrays, arrow, events, excel, line_protocol, netcdf, records, wig
from nose_torch._read.options import Options, Report
from nose_torch._read.shapes import across, bed, exports, genomic, long, plain
from nose_torch._read.source import WORKBOOK, ZIP, as_utf8, opened_zip, read_bytes, unpacked
from nose_torch._read.table import Table, letters
from nose_torch._read.text import read_text
from nose_torch._read.time.unnamed import with_time_names


def _text_columns(options: Options, suffix: str, names: list[str]) -> list[str]:
    """Columns of names, where 01 is not 1 and NA is not missing."""
    wanted = {name.strip().casefold() for name in options.series}
    known = {*genomic.CHROMOSOME, *genomic.SAMPLE}
    text = [name for name in names if name.casefold() in wanted or letters(name) in known or long.names_series(name)]
    labels_first = options.series_in == "rows" or suffix in bed.SUFFIXES
    return [*text, names[0]] if labels_first and names[0] not in text else text


def text_table(text: bytes, suffix: str, options: Options, report: Report) -> Table:
    if not options.delimiter and records.is_json(text, suffix):
        return records.read_json(text, options, report)
    if not options.delimiter and line_protocol.is_line_protocol(text):
        return line_protocol.read_line_protocol(text, options, report)
    if wig.is_wig(text):
        return wig.read_wig(text, options)
    return read_text(text, options, functools.partial(_text_columns, options, suffix), report)


def _tables(data: bytes, suffix: str, options: Options, report: Report) -> list[Table]:
    if data.startswith(arrow.STARTS):
        return [arrow.read_arrow(data, options)]
    if events.is_events(data):
        return [events.read_events(data, options, report)]
    if data.startswith(ZIP):
        with opened_zip(data) as archive:
            if WORKBOOK not in archive.namelist():
                return arrays.npz_tables(archive, options, report)
        data, options = excel.excel_as_csv(data, options, report)
    return [text_table(as_utf8(data, options.encoding, report), suffix, options, report)]


def _series(table: Table, suffix: str, stem: str, report: Report) -> list[Series]:
    genomic.refuse_segments(suffix, table)
    if table.options.series_in == "rows" or (table.options.series_in is None and across.says_time_is_across(table)):
        return across.row_series(table, report)
    table = exports.as_exported(table, report)
    if genomic.is_genomic(table) or genomic.is_genomic(table := bed.with_names(table, suffix)):
        return genomic.genomic_series(table, stem, suffix, report)
    table = across.unfolded(table, stem, report)
    table = with_time_names(table, stem, report)
    return plain.plain_series(table, stem, report)


def read_file(source: str, options: Options, stem: str, report: Report) -> list[Series]:
    """Formats are known by their content. `stem` names a series that has no name of its own."""
    data = unpacked(read_bytes(source))
    suffix = Path(source.lower().removesuffix(".gz")).suffix
    if data.startswith(arrays.START):
        return arrays.npy_series(data, options, stem, report)
    if data.startswith(netcdf.STARTS):
        return netcdf.netcdf_series(data, options, report)
    tables = _tables(data, suffix, options, report)
    del data  # as large as the tables
    return [one for table in tables for one in _series(table, suffix, stem, report)]
