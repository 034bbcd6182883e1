"""Tables as people type them or a spreadsheet saves them: their headings, rows and cells."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from orbitfit.core.errors import InputError
from orbitfit.formats.text.documents import HEAD_LINES, Document
from orbitfit.formats.text.headings import Heading, missing_from, read_heading, with_parts

NEAR_MISS = 2  # known headings that show a table to be meant for us, though it lacks a column
DELIMITERS = (",", ";", "\t", "|", " ")
_COMMENT = ("#", "!", "%", "//", '"#', "```")
_OPEN_CELL = re.compile(r'(?:^|[,;\t])"(?![,;\t])[^"]+$')
_TRACE = re.compile(r"[^\s,;|\"'\-=:+]")
# How each field looks where only blanks part the columns, and may stand inside a value too.
_CLOCK = r"\d\d?:\S+(?: [AP]M)?(?: (?:UTC?|GMT|Z|[-+]\d\d:\d\d))?"
_DATE = r"(?:\d{4} +\w+ +\d\d?(?:[.,]\d+)?|\d\d? +[A-Za-z]+\.? +\d{4}|[A-Za-z]+\.? +\d\d?,? +\d{4}|\S+)"
_ANGLE = r"""(?:[-+−]? ?\d+[hd°]? +\d\d?[m'′]? +\d\d?(?:[.,]\d*)?[s"″]?|\S+)"""
_SHAPES = {"time": rf"{_DATE}(?: +{_CLOCK})?", "date": _DATE, "object": r"\S.*?", "provID": r"\S.*?"}
_SHAPES |= dict.fromkeys(["lon", "lat", "ra", "dec", "earth_lon"], _ANGLE)

Splitter = Callable[[str], list[str]]
Missing = Callable[[list[Heading]], str | None]  # what a table needs, and these headings lack


def is_filled(line: str) -> bool:
    """Neither a comment, nor blank, nor a rule."""
    return not line.lstrip().startswith(_COMMENT) and _TRACE.search(line) is not None


def _rows_that_look_like_comments(lines: list[str], start: int, delimiter: str, width: int) -> set[int]:
    """Those whose name begins with #. If other rows have that name without it, the row was commented out."""
    marked = {k: cells_of(lines[k], delimiter) for k in range(start, len(lines)) if re.match(r'"?#[^\s#]', lines[k])}
    whole = {k: cells[0] for k, cells in marked.items() if len(cells) == width and _starts_data(lines[k])}
    names = {cells_of(line, delimiter)[0].strip() for line in lines[start:] if is_filled(line)} if whole else set()
    return {k for k, name in whole.items() if name[1:].strip() not in names or lines[k][0] == '"'}


def filled_lines(document: Document, start: int, named: tuple[str, int] | None = None) -> Iterator[tuple[int, str]]:
    """Each row from this index on, with its line's number. A quoted cell may run on for a few lines.

    `named` is the delimiter and the width of a table whose rows begin with a name.
    """
    lines, resume = document.lines, start
    rows = _rows_that_look_like_comments(lines, start, *named) if named and "#" in document.text else set()
    for index in range(start, len(lines)):
        line = lines[index]
        if index < resume or not (is_filled(line) or index in rows):
            continue
        if '"' in line and line.count('"') % 2 and _OPEN_CELL.search(line):
            closing = next((k for k in range(index + 1, min(index + 6, len(lines))) if '"' in lines[k]), index)
            if lines[closing].count('"') % 2 and not _OPEN_CELL.search(lines[closing]):
                line, resume = " ".join(lines[index : closing + 1]), closing + 1
        yield index + 1, line


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", "  ").strip()
    if '"' not in line or delimiter == "|":
        return line.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _heading_choices(line: str) -> Iterator[tuple[str, list[Heading]]]:
    line = line.lstrip("#% ")
    for delimiter in DELIMITERS[:-1]:
        yield delimiter, [read_heading(cell) for cell in cells_of(line, delimiter)]
    yield " ", [read_heading(cell) for cell in re.split(r"\s{2,}", line.strip())]
    yield " ", [read_heading(cell) for cell in cells_of(re.sub(r" +(?=[(\[])", "", line), " ")]


class Header(NamedTuple):
    place: int  # the index of its line
    delimiter: str
    headings: list[Heading]


def likeliest_header(document: Document, missing: Missing = missing_from) -> Header:
    """The line of headings, below any title. Failing that, the line with the most that are known."""
    found, nearest, most = None, Header(0, ",", []), 0
    filled = ((k, line) for k, line in enumerate(document.lines) if _TRACE.search(line) and line[0] != "!")
    for place, line in islice(filled, HEAD_LINES):
        commented = line.startswith(_COMMENT)
        if found and not commented and _starts_data(line):
            break
        delimiter, headings = max(_heading_choices(line), key=lambda choice: known_count(choice[1]))
        is_prose = delimiter == " " and 2 * known_count(headings) < len(headings)
        if missing(headings) is None and not is_prose:
            found = Header(place, delimiter, headings)
            if not commented and delimiter != " ":
                break
        elif not commented and known_count(headings) > most and missing(headings):
            nearest, most = Header(place, delimiter, headings), known_count(headings)
    return found or nearest


def find_header(document: Document, missing: Missing = missing_from) -> Header:
    header = likeliest_header(document, missing)
    if lacking := missing(header.headings):
        names = ", ".join(heading.text for heading in header.headings if heading.text) or "none"
        raise InputError(
            f"{document.name}, line {header.place + 1}: no column for {lacking}. The columns are: {names}."
        )
    return header


def known_count(headings: list[Heading]) -> int:
    return sum(heading.field is not None for heading in with_parts(headings))


def _starts_data(line: str) -> bool:
    return sum(map(str.isdigit, line)) > 8


def splitter(delimiter: str, headings: list[Heading]) -> Splitter:
    if delimiter != " ":
        return lambda line: cells_of(line, delimiter)
    has_date = any(heading.field in ("date", "day") for heading in headings)
    shapes = [_CLOCK if h.field == "time" and has_date else _SHAPES.get(h.field or "", r"\S+") for h in headings]
    pattern = re.compile(r"\s+".join(f"({shape})" for shape in shapes))

    def split(line: str) -> list[str]:
        for cells in (cells_of(line, " "), re.split(r"\s{2,}", line.strip())):
            if len(cells) == len(headings):
                return cells
        match = pattern.fullmatch(line.strip()) if len(line) < 400 else None
        return list(match.groups()) if match else cells_of(line, " ")

    return split
