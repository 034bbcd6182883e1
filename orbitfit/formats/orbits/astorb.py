"""Lowell Observatory's astorb.dat."""

import re

from orbitfit.core.errors import InputError
from orbitfit.formats.orbits.entries import Entry, Readers
from orbitfit.formats.orbits.lines import each_line, julian_date, numbers_in
from orbitfit.formats.text.documents import Document

_ORBIT = re.compile(r" (\d{4})(\d\d)(\d\d)" + 4 * r" *(\d+\.\d{6})" + r" *(\d\.\d{8}) *(\d+\.\d{7,8}) \d{8}")
_KEYS = ("mean_anomaly_deg", "peri_deg", "node_deg", "i_deg", "e", "a_au")


def recognises(document: Document) -> bool:
    return any(len(line) > 180 and _ORBIT.search(line, 90) for line in document.head[:20])


def read(document: Document) -> Readers:
    return each_line(document.lines, _entry)


def _entry(line: str) -> Entry:
    if not (match := _ORBIT.search(line, 90)):
        raise InputError("this is not a whole astorb line.")
    line = " " * max(105 - match.start(), 0) + line  # an editor may have trimmed it
    number, name = line[:6].strip(), line[7:25].strip()
    year, month, day, *elements = match.groups()
    entry = {
        "name": number or name,
        "label": f"({number}) {name}" if number else None,
        "elements": dict(zip(_KEYS, elements)),
    }
    return (
        entry
        | {"epoch_jd_tdb": julian_date(int(year), int(month), int(day))}
        | numbers_in(line, H=(43, 47), G=(49, 53), n_used=(101, 105))
    )
