"""Observations from memory: a pandas DataFrame, an astropy Table, or records such as the MPC's API returns."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from orbitfit.core.errors import InputError
from orbitfit.core.observations import Observations
from orbitfit.formats.observations.fields import FieldReader
from orbitfit.formats.observations.rows import CHUNK, Conventions
from orbitfit.formats.observations.table import check_headings
from orbitfit.formats.text.dates import as_text, from_astropy
from orbitfit.formats.text.headings import Heading, missing_from, read_heading, words_of
from orbitfit.formats.text.log import Log
from orbitfit.sky.timescales import iso


def is_frame(source: Any) -> bool:
    return hasattr(source, "columns") or isinstance(source, Mapping)


def text_columns(frame: Any) -> Iterator[tuple[Heading, list[str]]]:
    """Each column as text. astropy's units, Times and SkyCoords say what they are through the heading."""
    if getattr(getattr(frame, "index", None), "name", None) is not None:
        frame = frame.reset_index()
    for name in frame.keys():  # noqa: SIM118 (an astropy Table iterates over rows)
        column, heading = frame[name], read_heading(str(name))
        if hasattr(column, "jd1"):
            yield Heading(str(name), "time", ("tdb",)), iso(from_astropy(column), "tdb", 6).tolist()
        elif hasattr(column, "icrs"):
            for field in ("ra", "dec"):
                yield Heading(field, field, ("deg",)), list(map(as_text, getattr(column.icrs, field).deg))
        else:
            unit = words_of(str(getattr(column, "unit", None) or "").replace("hourangle", "h"))
            values = column.value if hasattr(column, "to_value") else column
            values = values.tolist() if hasattr(values, "tolist") and np.asarray(values).dtype.kind != "M" else values
            texts = [value.decode() if isinstance(value, bytes) else as_text(value) for value in values]
            yield heading._replace(qualifiers=(*unit, *heading.qualifiers)), texts


def read_frame(frame: Any, conventions: Conventions, log: Log) -> Iterator[Observations]:
    """A row's "line" is its place in the table, from 1."""
    named = list(text_columns(frame))
    headings, columns = [heading for heading, _ in named], [column for _, column in named]
    if missing := missing_from(headings):
        raise InputError(f"table: no column for {missing}. The columns are: {', '.join(h.text for h in headings)}.")
    if len(set(map(len, columns))) > 1:
        raise InputError("table: the columns differ in length.")
    check_headings("table", headings, log)
    reader = FieldReader("table", headings, conventions, log)
    for start in range(0, len(columns[0]), CHUNK):
        chunk = [column[start : start + CHUNK] for column in columns]
        yield reader.read(chunk, range(start + 1, start + 1 + len(chunk[0])))


def read_records(
    source: str, records: Iterable[Mapping[str, Any]], lines: list[int], conventions: Conventions, log: Log
) -> Observations:
    """Records that each have their own fields."""
    records = list(records)
    names = list(dict.fromkeys(name for record in records for name in record))
    headings = [read_heading(name) for name in names]
    if missing := missing_from(headings):
        raise InputError(f"{source}, line {lines[0]}: the records have no {missing}.")
    columns = [["" if (value := record.get(name)) is None else str(value) for record in records] for name in names]
    return FieldReader(source, headings, conventions, log).read(columns, lines)
