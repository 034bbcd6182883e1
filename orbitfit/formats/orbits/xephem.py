"""XEphem's database lines, which PyEphem and many planetarium programs read."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from orbitfit.core.errors import InputError
from orbitfit.core.fit import Fit
from orbitfit.formats.orbits.entries import Entry, Readers
from orbitfit.formats.orbits.lines import (
    NO_MAGNITUDES,
    at_midnight,
    calendar_date,
    each_line,
    julian_date,
    warn_of_blanks,
)
from orbitfit.formats.orbits.published import heliocentric_state, state_about
from orbitfit.formats.text.designations import identity
from orbitfit.formats.text.documents import Document
from orbitfit.formats.text.values import number
from orbitfit.sky import planets
from orbitfit.sky.frames import Frame

_LINE = re.compile(r"[^,#]+,[ehp],[^,]+,[^,]+,.*\d/[\d.]+/-?\d{4}|[^,#]+,[hp],\d\d?/[\d.]+/\d{4}")
_FIELDS = {
    "e": "i_deg node_deg peri_deg a_au n e mean_anomaly_deg date equinox H slope",
    "h": "date i_deg node_deg peri_deg e q_au equinox H slope",
    "p": "date i_deg peri_deg q_au node_deg equinox H slope",
}


def recognises(document: Document) -> bool:
    return any(map(_LINE.match, document.head))


def read(document: Document) -> Readers:
    return each_line(document.lines, _entry)


def _entry(line: str) -> Entry:
    if not _LINE.match(line):
        raise InputError("this is not an XEphem line of type e, h or p.")
    label, kind, *cells = (cell.partition("|")[0].strip() for cell in line.split(","))
    given = dict(zip(_FIELDS[kind].split(), cells))
    month, day, year = given.pop("date").split("/")
    epoch, magnitude = julian_date(int(year), int(month), float(day)), given.get("H", "")
    elements: Entry = given if kind == "e" else {"e": 1.0, "tp_jd_tdb": epoch} | given
    entry: Entry = {
        "name": identity(label),
        "label": label if label != identity(label) else None,
        "epoch_jd_tdb": epoch,
        "elements": elements,
    }
    if number(given["equinox"]) != 2000:
        axes = Frame.named(given["equinox"]).axes(np.zeros(1), ecliptic=True)
        entry["state"] = heliocentric_state(state_about(planets.SUN, elements, epoch), epoch, axes=axes)
    if h := magnitude.lstrip("Hg "):
        is_power_law = kind != "e" or magnitude.startswith("g")
        entry |= {"H": h, "comet_slope" if is_power_law else "G": given.get("slope") or None}
    return entry


def _date(t: float) -> str:
    t = round(t + 0.5, 7)
    date = calendar_date(math.floor(t) - 0.5)
    return f"{date.month:02d}/{date.day + t % 1:.7f}/{date.year}"


def write(fits: Sequence[Fit]) -> Iterator[str]:
    warn_of_blanks([fit.name for fit in fits if not fit.brightness], NO_MAGNITUDES)
    for fit in fits:
        orbit = at_midnight(fit)
        conic, light, name = orbit.elements, fit.brightness, fit.label or fit.name
        if re.search(r"[,|]|^#", name):
            raise InputError(
                f"{fit.name}: XEphem cannot hold a name with a comma, a bar or a leading #. Rename it with --as."
            )
        angles = ",".join(f"{math.degrees(angle):.7f}" for angle in (conic.i, conic.node, conic.peri))
        h, slope = (f"{light.h:.2f}", f"{light.slope:.2f}") if light else ("", "")
        if conic.e < 1:
            motion = f"{conic.a:.14g},{math.degrees(conic.mean_motion):.10g},{conic.e:.14f}"
            motion += f",{math.degrees(conic.mean_anomaly):.12f}"
            law = "" if not light else "g" if light.comet else "H"
            yield f"{name},e,{angles},{motion},{_date(orbit.epoch)},2000,{law}{h},{slope}\n"
        else:
            slope = "2.00" if light and not light.comet else slope
            perihelion = _date(orbit.epoch - conic.since_perihelion)
            yield f"{name},h,{perihelion},{angles},{conic.e:.10f},{conic.q:.10f},2000,{h},{slope}\n"
