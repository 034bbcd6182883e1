"""Observations as a table. Its headings may recur, as they do in ADES's PSV."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import chain

from orbitfit.core.errors import InputError
from orbitfit.core.observations import Observations
from orbitfit.formats.observations.ades import fields_of
from orbitfit.formats.observations.context import psv_contexts
from orbitfit.formats.observations.fields import FieldReader
from orbitfit.formats.observations.rows import CHUNK, Conventions
from orbitfit.formats.text.documents import Document
from orbitfit.formats.text.headings import FIELDS, Heading, missing_from, read_heading, with_parts, words_of
from orbitfit.formats.text.log import Log
from orbitfit.formats.text.output import csv_cell
from orbitfit.formats.text.tables import filled_lines, find_header, likeliest_header, splitter

_DIRECTIVE = re.compile(
    r'"?#\s*(object|frame|equinox|time[-_ ]?scale|site|date[-_ ]?order|ra[-_ ]?unit'
    r"|time[-_ ]?zone|read[-_ ]?as)\s*[:=]\s*(.*)",
    re.I,
)
_NAMES_A_BODY = re.compile(r"(obj|body|target|track|sso|asteroid|link|cluster|orbit).*(id|name|num|number)$|desig")
_MEASUREMENT = re.compile(r"\d[\d.,: /-]{4}")
_LEADING = {"obsTime": "time", "ra": "ra", "dec": "dec", "stn": "site"}
KEPT_CHUNKS = 10  # of text, while the headings are gathered; the rest is made twice, so that memory is bounded


def recognises(document: Document) -> bool:
    return bool(document.head) and missing_from(likeliest_header(document).headings) is None


def with_directives(document: Document, conventions: Conventions) -> Conventions:
    """Comment lines such as "# frame: 1805.0" give the defaults; an option overrides them."""
    names = {key.replace("_", ""): key for key, value in asdict(conventions).items() if value is None}
    said = [
        (f", line {k}", *match.groups())
        for k, line in enumerate(document.head, 1)
        if (match := _DIRECTIVE.match(line.strip()))
    ]
    for place, word, value in [*(("", *pair) for pair in document.directives), *said]:
        key = names.get(re.sub(r"[-_ ]", "", word.lower()).replace("equinox", "frame"))
        value = re.sub(r"^(\d{4}),(\d)", r"\1.\2", value.strip('\t ,;"')) if key == "frame" else value
        try:
            conventions = replace(conventions, **{key: value.strip('\t ,;"')}) if key else conventions
        except InputError as error:
            raise InputError(f"{document.name}{place}: {error}") from None
    return conventions


def check_headings(source: str, headings: list[Heading], log: Log) -> None:
    headings = with_parts(headings)
    fields = [heading.field for heading in headings]
    if not set(fields) & {"object", "permID", "provID", "trkSub", "artSat"}:
        for heading in headings:
            if heading.field is None and _NAMES_A_BODY.search(heading.text.lower()):
                log.caution(
                    f"{source}: all rows are taken as one body. If {heading.text!r} names them, head it object."
                )
    for heading in headings:
        if heading.field in ("lon", "lat", "ra", "dec", "time") and fields.count(heading.field) > 1:
            twins = " and ".join(repr(h.text) for h in headings if h.field == heading.field)
            raise InputError(f"{source}: the columns {twins} both give {heading.field}. Rename or remove one.")
        if heading.field is None and not any(h.text.lower() == "obstime" for h in headings):
            missed = {"site", "sigma", *(() if log.keep_nameless else ("object",))} - set(fields)
            wanted = [word for word, field in FIELDS.items() if field in missed]
            for word in difflib.get_close_matches("".join(words_of(heading.text)), wanted, 1, 0.8):
                log.caution(f"{source}: the column {heading.text!r} is not used. Is it meant to be {FIELDS[word]}?")


def read(document: Document, conventions: Conventions, log: Log) -> Iterator[Observations]:
    conventions = with_directives(document, conventions)
    first, delimiter, headings = find_header(document)
    check_headings(document.name, headings, log)
    reader, split = FieldReader(document.name, headings, conventions, log), splitter(delimiter, headings)
    records: list[list[str]] = []
    numbers: list[int] = []

    def flush() -> Iterator[Observations]:
        if records:
            yield reader.read(list(zip(*records)), numbers)
            records.clear()
            numbers.clear()

    contexts = psv_contexts(document.lines) if delimiter == "|" and log.keep_remarks else {}
    reader.context = contexts.get(first + 1, "")
    named_first = headings[0].field in ("object", "trkSub") and delimiter != "|"
    for number, line in filled_lines(document, first + 1, (delimiter, len(headings)) if named_first else None):
        cells = split(line.partition(" #")[0] if delimiter != "|" and '"' not in line else line)
        if not _MEASUREMENT.search(line):  # no measurement here: new headings, or units
            others = [read_heading(cell) for cell in cells]
            if missing_from(others) is None:
                yield from flush()
                headings, split = others, splitter(delimiter, others)
                reader = FieldReader(document.name, headings, conventions, log)
                reader.context = contexts.get(number, "")
                continue
            if number <= first + 3 and not records and not re.search(r"\d", line.lower().replace("j2000", "")):
                if delimiter != " " or len(cells) == len(headings):
                    units = [*map(words_of, cells), *[[]] * len(headings)]
                    headings = [h._replace(qualifiers=(*h.qualifiers, *unit)) for h, unit in zip(headings, units)]
                    reader = FieldReader(document.name, headings, conventions, log)
                continue
        if len(cells) != len(headings):
            if "".join(cells[len(headings) :]).strip() or (delimiter == " " and _is_needed(headings[len(cells) :])):
                reason = f"{len(cells)} values stand under {len(headings)} headings."
                if delimiter == "," and len(cells) > len(headings):
                    reason += " Decimal commas need ; between the columns."
                log.set_aside(document.name, [number], "cells", reason)
                continue
            cells = (cells + [""] * len(headings))[: len(headings)]
        records.append(cells)
        numbers.append(number)
        if len(records) == CHUNK:
            yield from flush()
    yield from flush()


def _is_needed(unfilled: list[Heading]) -> bool:
    """With blanks for a delimiter there is no telling which value is absent, unless only remarks are."""
    return any(heading.field not in (None, "mag", "band") for heading in unfilled)


def as_columns(observations: Observations) -> Iterator[dict[str, list[str]]]:
    """The table that `write` writes, some rows at a time."""
    chunks = [observations[start : start + CHUNK] for start in range(0, len(observations), CHUNK)]
    kept = [fields_of(chunk) for chunk in chunks[:KEPT_CHUNKS]]

    def each() -> Iterator[dict[str, list[str]]]:
        return chain(kept, map(fields_of, chunks[KEPT_CHUNKS:]))

    headings = _LEADING | {field: field for fields in each() for field in fields if field not in _LEADING}
    could_be_hours = all(float(ra or 0) <= 24 for fields in kept[:1] for ra in fields.get("ra", ()))
    for chunk, fields in zip(chunks, each()):
        columns = {heading: fields.get(field, [""] * len(chunk)) for field, heading in headings.items()}
        yield {"object": chunk.name.tolist(), **columns} | ({"ra_unit": ["deg"] * len(chunk)} if could_be_hours else {})


def write(observations: Observations) -> Iterator[str]:
    for count, columns in enumerate(as_columns(observations)):
        if count == 0:
            yield ",".join(map(csv_cell, columns)) + "\n"
        yield from (",".join(map(csv_cell, cells)) + "\n" for cells in zip(*columns.values()))
