"""OpenOrb's .orb files, whose last header line numbers the columns. Its .des files are tables like any other."""

import re
from functools import partial

from orbitfit.core.constants import J2000, MJD_ZERO
from orbitfit.core.elements import ELEMENT_NAMES, STATE_NAMES
from orbitfit.core.errors import InputError
from orbitfit.formats.orbits.entries import Entry, Readers
from orbitfit.formats.orbits.lines import each_line
from orbitfit.formats.text.designations import unpacked
from orbitfit.formats.text.documents import Document
from orbitfit.formats.text.values import number

_MARKER = re.compile(r"#?\s*-+0001-+<>")
_COLUMNS = dict(zip(range(2, 8), ELEMENT_NAMES)) | dict(zip(range(39, 45), STATE_NAMES)) | {36: "H", 37: "G", 74: "mjd"}


def recognises(document: Document) -> bool:
    return any(map(_MARKER.match, document.head[:10]))


def read(document: Document) -> Readers:
    codes = [int(code) for code in re.findall(r"\d{4}", next(filter(_MARKER.match, document.head)))]
    rows = [line if not _MARKER.match(line) else "" for line in document.lines]
    return each_line(rows, partial(_entry, codes))


def _entry(codes: list[int], line: str) -> Entry:
    name, *cells = line.split()
    values = {_COLUMNS[code]: number(cell) for code, cell in zip(codes[1:], cells) if code in _COLUMNS}
    if "mjd" not in values or not values.keys() & {"a_au", "x"}:
        raise InputError("only Keplerian or Cartesian columns with an epoch in MJD are read.")
    entry: Entry = {
        "name": unpacked(name),
        "epoch_jd_tdb": J2000 + MJD_ZERO + values["mjd"],
        "H": values.get("H"),
        "G": values.get("G"),
    }
    return entry | ({"state": [values[key] for key in STATE_NAMES]} if "x" in values else {"elements": values})
