"""Observations from memory: a pandas DataFrame, an astropy Table, or records such as the MPC's API returns."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from orbitfit.core.errors import InputError
from orbitfit.core.observations import Observations
from orbitfit.formats.observations.fields import FieldReader
from orbitfit.formats.observations.rows import CHUNK, Conventions
from orbitfit.formats.observations.table import check_headings, with_directives
from orbitfit.formats.tables.columns import directives, text_columns
from orbitfit.formats.text.documents import Document
from orbitfit.formats.text.headings import missing_from, read_heading
from orbitfit.formats.text.log import Log


def read_frame(frame: Any, conventions: Conventions, log: Log) -> Iterator[Observations]:
    """A row's "line" is its place in the table, from 1."""
    named = list(text_columns(frame))
    headings, columns = [read_heading(heading) for heading, _ in named], [column for _, column in named]
    conventions = with_directives(Document("table", "", directives=tuple(directives(frame).items())), conventions)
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
