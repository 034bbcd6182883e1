"""The MPC's one-line orbits of minor planets, as in MPCORB.DAT."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from orbitfit.core.errors import InputError
from orbitfit.core.fit import Fit
from orbitfit.formats.orbits.entries import Entry, Readers
from orbitfit.formats.orbits.lines import (
    at_midnight,
    calendar_date,
    degrees_text,
    each_line,
    julian_date,
    label_of,
    numbers_in,
    optional,
)
from orbitfit.formats.text.designations import is_comet, pack_columns, unpack_number, unpack_provisional
from orbitfit.formats.text.documents import Document

_LINE = re.compile(r".{19} [A-Z]\d\d[1-9A-C][1-9A-V] [ \d]{3}\.\d.{4}  [ \d]{3}\.")


def recognises(document: Document) -> bool:
    return any(map(_LINE.match, document.head))


def read(document: Document) -> Readers:
    return each_line(document.lines, _entry)


def _entry(line: str) -> Entry:
    if not _LINE.match(line) or len(line) < 103:
        raise InputError("this is not a whole MPCORB line.")
    packed, label = line[:7].strip(), line[166:194].strip()
    name = unpack_number(packed) or unpack_provisional(packed) or label or packed
    century, month, day = (int(line[k], 36) for k in (20, 23, 24))
    elements = numbers_in(
        line,
        mean_anomaly_deg=(27, 35),
        peri_deg=(38, 46),
        node_deg=(49, 57),
        i_deg=(60, 68),
        e=(71, 79),
        a_au=(93, 103),
    )
    extras = numbers_in(
        line,
        H=(9, 13),
        G=(15, 19),
        u_parameter=(106, 106),
        n_used=(118, 122),
        oppositions=(124, 126),
        rms_arcsec=(138, 141),
    )
    epoch = julian_date(100 * century + int(line[21:23]), month, day)
    return {
        "name": name,
        "label": label if label != name else None,
        "epoch_jd_tdb": epoch,
        "elements": elements,
        "typed": {},  # the columns fix the digits
    } | extras


def write(fits: Iterable[Fit]) -> Iterator[str]:
    for fit in fits:
        orbit = at_midnight(fit)
        elements, date, light = orbit.elements, calendar_date(orbit.epoch), fit.brightness
        if elements.e >= 1 or elements.a >= 1000 or is_comet(fit.name):
            raise InputError(f"{fit.name}: MPCORB holds only asteroids on ellipses with a < 1000 au. Use --to comet.")
        packed = (pack_columns(fit.name) or "").strip()
        if not packed or len(packed) > 7:  # the readable name has the whole of it; this must not pass for a number
            packed = re.sub(r"\W", "", fit.name, flags=re.ASCII)[:7].ljust(7, "x" if len(fit.name) > 7 else " ")
            packed = (
                "unnamed" if unpack_number(packed.strip()) or unpack_provisional(packed) or packed.isspace() else packed
            )
        epoch = f"{np.base_repr(date.year // 100, 36)}{date.year % 100:02d}" + "".join(
            np.base_repr(part, 36) for part in (date.month, date.day)
        )
        arc = last = ""
        if fit.arc:
            first_day, last_day = map(calendar_date, fit.arc)
            days = f"{(last_day - first_day).days:4d} days"
            arc, last = days if fit.oppositions == 1 else f"{first_day.year}-{last_day.year}", f"{last_day:%Y%m%d}"
        h, g = (light.h, light.slope) if light and not light.comet else (None, None)
        angles = "  ".join(
            degrees_text(a, 5) for a in (elements.mean_anomaly, elements.peri, elements.node, elements.i)
        )
        yield (
            f"{packed:7} {optional(h, 5, 2)} {optional(g, 5, 2)} {epoch} {angles}  {elements.e:9.7f} "
            f"{math.degrees(elements.mean_motion):11.8f} {elements.a:11.7f}  {optional(fit.u_parameter, 1)} {'':9} "
            f"{optional(fit.n_used, 5)} {optional(fit.oppositions, 3)} {arc:9} {optional(fit.rms_arcsec, 4, 2)} "
            f"{'':7} {'orbitfit':10} 0000 {label_of(fit, 28)}{last:8}\n"
        )
