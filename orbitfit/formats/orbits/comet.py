"""The MPC's one-line orbits of comets, as in CometEls.txt."""

import math
import re
from collections.abc import Iterator, Sequence

from orbitfit.core.errors import InputError
from orbitfit.core.fit import Fit
from orbitfit.formats.orbits.entries import Entry, Readers
from orbitfit.formats.orbits.lines import (
    NO_DESIGNATION,
    NO_MAGNITUDES,
    at_midnight,
    calendar_date,
    degrees_text,
    each_line,
    julian_date,
    label_of,
    numbers_in,
    optional,
    warn_of_blanks,
)
from orbitfit.formats.text.designations import identity, pack_columns, unpack_columns
from orbitfit.formats.text.documents import Document

_LINE = re.compile(r".{12}  [ \d]{4} [ \d]\d [ \d]\d\.[\d ]{4} [ \d]{2}\.[\d ]{6}  \d\.")


def _restored(line: str) -> str:
    """An editor may have trimmed the blanks that begin the line."""
    return " " * 4 + line if _LINE.match(" " * 4 + line) else line


def recognises(document: Document) -> bool:
    return any(_LINE.match(_restored(line)) for line in document.head)


def read(document: Document) -> Readers:
    return each_line(list(map(_restored, document.lines)), _entry)


def _entry(line: str) -> Entry:
    if not _LINE.match(line) or len(line) < 79:
        raise InputError("this is not a whole comet line.")
    label = line[102:158].strip()
    name = unpack_columns(line[:12])[0] or identity(label)
    perihelion = julian_date(int(line[14:18]), int(line[19:21]), float(line[22:29]))
    epoch = julian_date(int(line[81:85]), int(line[85:87]), int(line[87:89])) if line[81:89].strip() else perihelion
    elements = numbers_in(line, q_au=(31, 39), e=(42, 49), peri_deg=(52, 59), node_deg=(62, 69), i_deg=(72, 79))
    entry: Entry = {"name": name, "label": label if label != name else None, "epoch_jd_tdb": epoch, "typed": {}}
    return (
        entry | {"elements": elements | {"tp_jd_tdb": perihelion}} | numbers_in(line, H=(92, 95), comet_slope=(97, 100))
    )


def _packed(name: str) -> str:
    """Asteroids go by name alone."""
    packed = pack_columns(name) or ""
    return packed if packed[4:5].isalpha() and not identity(name).isdigit() else ""


def write(fits: Sequence[Fit]) -> Iterator[str]:
    warn_of_blanks([fit.name for fit in fits if not _packed(fit.name)], NO_DESIGNATION)
    warn_of_blanks([fit.name for fit in fits if not fit.brightness], NO_MAGNITUDES)
    for fit in fits:
        orbit = at_midnight(fit)
        elements, light = orbit.elements, fit.brightness
        perihelion = round(orbit.epoch - elements.since_perihelion + 0.5, 4)
        if elements.q >= 100 or elements.e >= 10 or not -365000 < perihelion < 2.9e6:
            raise InputError(
                f"{fit.name}: a comet line holds q < 100 au, e < 10 and years of four digits. Use --to json."
            )
        date = calendar_date(math.floor(perihelion) - 0.5)
        h, slope = (light.h, light.slope if light.comet else 2.0) if light else (None, None)
        angles = "  ".join(degrees_text(angle, 4) for angle in (elements.peri, elements.node, elements.i))
        yield (
            f"{_packed(fit.name):12}  {date.year:4d} {date.month:02d} {date.day + perihelion % 1:7.4f} "
            f"{elements.q:9.6f}  {elements.e:8.6f}  {angles}  {calendar_date(orbit.epoch):%Y%m%d}  "
            f"{optional(h, 4, 1)} {optional(slope, 4, 1)}  "
            f"{label_of(fit, 56)} orbitfit\n"
        )
