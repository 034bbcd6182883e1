"""The dates that a prediction is wanted for: a list, a range, or a table of object, time and site."""

import datetime
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from orbitfit.core.constants import DAY_S, YEAR, Array
from orbitfit.core.errors import InputError, InputWarning
from orbitfit.formats.detection import open_document
from orbitfit.formats.observations.rows import Conventions
from orbitfit.formats.observations.sources import read_all
from orbitfit.formats.registry import FORMATS, OBSERVATIONS
from orbitfit.formats.tables.columns import is_frame, text_columns
from orbitfit.formats.text.dates import AmbiguousDateError, date_order, instants, parse_step, parse_times, serial_doubt
from orbitfit.formats.text.documents import Document
from orbitfit.formats.text.headings import Heading, read_heading
from orbitfit.formats.text.log import Log
from orbitfit.formats.text.output import from_csv_cell
from orbitfit.formats.text.tables import filled_lines, find_header, likeliest_header, splitter
from orbitfit.formats.text.values import mapped
from orbitfit.sky import planets, sites
from orbitfit.sky.timescales import SCALES, from_tdb, split, to_tdb

MAX_DATES = 500_000
# For a range shorter than so many days, a step that gives a readable table.
_ROUND_STEPS = ((0.05, 1 / 1440), (0.3, 1 / 144), (1.9, 1 / 24), (101, 1), (1000, 10), (10_000, 100), (np.inf, YEAR))
_TIME_FIELDS = ("jd", "mjd", "time", "date")


class Requests(NamedTuple):
    source: str
    lines: list[int]
    name: Array  # empty where the table names no object
    t: Array
    site: Array
    observer: Array | None = None  # where the file gives each place itself


def now(scale: str) -> float:
    """This minute."""
    minute = datetime.datetime.now(datetime.UTC).replace(second=0, microsecond=0)
    return float(instants(minute, scale)[0])


def date_range(
    start: Any, stop: Any, step: Any, scale: str, first: float, default_step: float, default_count: int
) -> Array:
    """From `start`, or else `first`, to `stop` if a step falls on it. Steps are even on the clock."""
    days = default_step if step is None else parse_step(step)
    begin = first if start is None else instants(start, scale)[0]
    origin = float(np.sum(from_tdb(np.array([begin]), scale)))
    reach = days * default_count if stop is None else float(np.sum(from_tdb(instants(stop, scale), scale))) - origin
    if stop is not None and step is None and default_step >= 1:
        days = next(choice for longest, choice in _ROUND_STEPS if abs(reach) < longest)
    if abs(reach) / days >= MAX_DATES:
        raise InputError(
            f"that is {abs(reach) / days:,.0f} dates, and the limit is {MAX_DATES:,}. Take a longer --step."
        )
    clock = origin + np.sign(reach) * days * np.arange(int((abs(reach) + 1e-4 / DAY_S) / days + 1e-9) + 1)
    if not planets.covers(clock).all():
        raise InputError(f"these dates reach outside {planets.SPAN}.")
    midnight, _ = split(clock + 1e-10)  # so that rounding never puts a midnight before its leap second
    return to_tdb(midnight, clock - midnight, scale)


def _lacks_time(headings: list[Heading]) -> str | None:
    return None if any(heading.field in _TIME_FIELDS for heading in headings) else "time"


def _is_plain_table(document: Document) -> bool:
    """Any other file of observations gives its times too. So does a table with spacecraft or ADES's names."""
    form = next((form for form in FORMATS if form.holds == OBSERVATIONS and form.recognises(document)), None)
    if form is None or form.module_name != "table":
        return form is None
    return not {heading.field for heading in likeliest_header(document).headings} & {
        "sys",
        "provID",
        "permID",
        "trkSub",
        "year",
    }


def _file_columns(document: Document) -> tuple[str, list[int], Iterator[tuple[Heading, Any]]]:
    first, delimiter, headings = find_header(document, _lacks_time)
    split_line = splitter(delimiter, headings)
    filled = dict(filled_lines(document, first + 1))
    lines, rows = list(filled), list(map(split_line, filled.values()))
    for line, cells in zip(lines, rows):
        if "".join(cells[len(headings) :]).strip():
            raise InputError(f"{document.name}, line {line}: {len(cells)} values stand under {len(headings)} headings.")
    return document.name, lines, zip(headings, zip(*(cells + [""] * len(headings) for cells in rows)))


def _frame_columns(frame: Any) -> tuple[str, list[int], Iterator[tuple[Heading, Any]]]:
    return "table", [], ((read_heading(heading), texts) for heading, texts in text_columns(frame))


def read_requests(source: Any, scale: str, default_site: str) -> Requests:
    """Each row must be answered, so a bad one is an error."""
    if is_frame(source):
        name, lines, named = _frame_columns(source)
    else:
        document = open_document(source)
        if not _is_plain_table(document):
            rows = read_all([document], Conventions(), Log())
            return Requests(document.name, rows.line.tolist(), rows.name, rows.t, rows.site, rows.observer)
        name, lines, named = _file_columns(document)
    columns = {heading.field: (heading, [text.strip() for text in texts]) for heading, texts in named}
    if not (field := next((field for field in _TIME_FIELDS if field in columns and columns[field][1]), None)):
        raise InputError(f"{name}: it holds no times.")
    heading, texts = columns[field]
    if field == "time" and "date" in columns:
        texts = [f"{date} {time}" if len(time) < 16 else time for date, time in zip(columns["date"][1], texts)]
    if field != "mjd" and (doubt := serial_doubt(texts[0])):
        warnings.warn(f"{name}: {doubt}", InputWarning, stacklevel=1)
    lines = lines or list(range(1, len(texts) + 1))
    try:
        midnight, fraction = parse_times(texts, date_order(texts))
    except AmbiguousDateError as error:
        raise InputError(f"{name}, line {lines[error.args[1]]}: {error.args[0]}") from None
    if not (sound := planets.covers(midnight)).all():
        row = int(sound.argmin())
        raise InputError(f"{name}, line {lines[row]}: {texts[row]!r} is not a date within {planets.SPAN}.")
    objects, places = (columns.get(key, (None, [""] * len(texts)))[1] for key in ("object", "site"))
    site = mapped(places, lambda text: sites.canonical(text) if text else sites.chosen(default_site))
    for code in dict.fromkeys(site.tolist()):
        try:
            sites.fixed_place(code)
        except InputError as error:
            raise InputError(f"{name}, line {lines[site.tolist().index(code)]}: {error}") from None
    return Requests(
        name, lines, mapped(objects, from_csv_cell), to_tdb(midnight, fraction, heading.among(SCALES) or scale), site
    )
