"""A large file of observations, cut between objects. Each worker reads its own piece, so memory stays bounded."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple, TypeVar

import numpy as np

from orbitfit.core.errors import InputError
from orbitfit.core.fit import Fit
from orbitfit.core.observations import Observations
from orbitfit.fitting.options import Options
from orbitfit.fitting.single import fit_object
from orbitfit.formats.detection import detect
from orbitfit.formats.observations.rows import Conventions
from orbitfit.formats.observations.sources import read_all
from orbitfit.formats.registry import OBSERVATIONS
from orbitfit.formats.text.designations import identity, unpack_columns
from orbitfit.formats.text.documents import Document
from orbitfit.formats.text.log import Log
from orbitfit.formats.text.tables import cells_of, likeliest_header
from orbitfit.survey.batch import warm_up
from orbitfit.survey.workers import Workers

Output = TypeVar("Output")
LARGE_FILE, PIECE = 2**24, 2**17  # bytes
_NAME_FIELDS = ("object", "permID", "provID", "artSat", "trkSub")  # the first that is filled names the row
Names = Callable[[str], tuple[str, str]]  # a line's object, and another name that stands beside it


class Piece(NamedTuple):
    start: int
    stop: int
    lines_before: int


@dataclass(frozen=True)
class Stream:
    path: str
    header: str  # which each piece needs above it
    pieces: list[Piece]
    objects: int
    conventions: Conventions

    @property
    def identity(self) -> tuple[object, ...]:
        status = Path(self.path).stat()
        return self.path, status.st_size, status.st_mtime_ns, self.conventions

    def fit_each(
        self, options: Options, workers: Workers, finish: Callable[[Fit], Output], log: Log, skipped: int = 0
    ) -> Iterator[Output]:
        def tasks() -> Iterator[Callable[[], tuple[list[Output], Log]]]:
            left = skipped
            with Path(self.path).open("rb") as file:
                for piece in self.pieces:
                    file.seek(piece.start)
                    text = self.header + file.read(piece.stop - piece.start).decode().replace("\r", "")
                    own = Log(log.strict, skipped=piece.lines_before - self.header.count("\n"))
                    read = partial(_arcs, Document(self.path, text), self.conventions)
                    yield partial(_fit_piece, read, own, options, finish, left)
                    left = max(left - len(read(Log())), 0) if left else 0

        for outcomes, own in workers.run(tasks(), len(self.pieces), warm_up):
            log.take_in(own)
            yield from outcomes


def _arcs(document: Document, conventions: Conventions, log: Log) -> list[Observations]:
    try:
        return list(read_all([document], conventions, log).by_object())
    except InputError as error:
        log.caution(f"the piece from line {log.skipped + 2:,} is left out: {error}")
        return []


def _fit_piece(
    read: Callable[[Log], list[Observations]], log: Log, options: Options, finish: Callable[[Fit], Output], skipped: int
) -> tuple[list[Output], Log]:
    return [finish(fit_object(arc, options)) for arc in read(log)[skipped:]], log


def stream_of(path: str, conventions: Conventions) -> Stream | None:
    """None unless it is a large plain file in which each object's rows stand together."""
    if not Path(path).is_file() or Path(path).stat().st_size < LARGE_FILE:
        return None
    with Path(path).open("rb") as file:
        try:
            head = Document(path, file.read(PIECE).rpartition(b"\n")[0].decode().replace("\r", ""))
            if not (layout := _layout(head, conventions)):
                return None
            above, names, conventions = layout
            file.seek(0)
            header = b"".join(islice(file, above))
            cuts = _cuts(file, names, len(header), above)
        except (UnicodeError, InputError):
            return None  # reading it whole will say what is wrong
    return cuts and Stream(path, header.decode().replace("\r", ""), *cuts, conventions)


def _layout(head: Document, conventions: Conventions) -> tuple[int, Names, Conventions] | None:
    """The lines of its header, how to find a row's names, and what its first rows settle for all."""
    form = detect(head, OBSERVATIONS).module_name
    if form == "mpc80":
        return 0, lambda line: _unpacked(line[:12]) if line[15:19].isdigit() else ("", ""), conventions
    place, delimiter, headings = likeliest_header(head)
    fields = [heading.field for heading in headings]
    columns = [fields.index(field) for field in _NAME_FIELDS if field in fields]
    if form != "table" or delimiter == " " or not columns or re.search(r"\d[/-]\d\d?[/-]\d{4}", head.text):
        return None
    for unit in (conventions.ra_unit or "deg", conventions.ra_unit):  # a piece may have no RA above 24
        both = [
            read_all([head], replace(conventions, ra_unit=one), Log()).direction for one in (conventions.ra_unit, unit)
        ]
        if np.array_equal(both[0], both[1]):
            break

    def names(line: str) -> tuple[str, str]:
        cells = cells_of(line, delimiter)
        filled = [name for k in columns if k < len(cells) and (name := cells[k].strip())]
        return (*filled, "", "")[:2] if line[0] != "#" else ("", "")  # type: ignore[return-value]

    return place + 1, names, replace(conventions, ra_unit=unit)


_unpacked = lru_cache(16)(unpack_columns)


def _cuts(file: IO[bytes], names: Names, start: int, lines: int) -> tuple[list[Piece], int] | None:
    pieces, owners, current, place, before = [], dict[str, str](), "", start, lines
    objects = 0
    for count, line in enumerate(file, lines):
        name, other = names(line.decode())
        if name and name != current:
            if (key := identity(name)) in owners:
                return None
            if place - start > PIECE:
                pieces.append(Piece(start, place, before))
                start, before = place, count
            owners[key], current, objects = name, name, objects + 1
        if other and owners.setdefault(identity(other), name) != name:
            return None
        place += len(line)
    return [*pieces, Piece(start, place, before)], objects
