"""Orbits as a table, a row for each: typed by hand, or written with all that a row can hold."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from orbitfit.core.catalogue import Catalogue
from orbitfit.core.constants import AU_KM, J2000, KM_S, MJD_ZERO, TO_ECLIPTIC, YEAR
from orbitfit.core.elements import ELEMENT_NAMES, STATE_NAMES
from orbitfit.core.errors import InputError, InputWarning
from orbitfit.core.fit import Fit
from orbitfit.core.orbit import TERMS, transformed
from orbitfit.formats.orbits.catalogues import Lines, catalogue_of
from orbitfit.formats.orbits.entries import Entry, Readers, numeric, to_entry
from orbitfit.formats.orbits.published import BARYCENTRE, heliocentric_state, state_about
from orbitfit.formats.text.dates import instants
from orbitfit.formats.text.designations import is_comet
from orbitfit.formats.text.documents import Document, stem_of
from orbitfit.formats.text.headings import Heading
from orbitfit.formats.text.output import csv_cell, from_csv_cell, printable
from orbitfit.formats.text.tables import DELIMITERS, Header, cells_of, filled_lines, is_filled
from orbitfit.formats.text.values import BLANKS, angle, number
from orbitfit.sky import planets
from orbitfit.sky.centres import centre_named

_TEXTS = ("name", "label", "status", "reason", "dynamics", "initial_method", "law")
_NUMBERS = ("H", "G", "comet_slope", "rms_arcsec", "n_used", "n_observations", "oppositions", "u_parameter")
_FAR_ORBITS = ("original_inverse_a", "sigma_original_inverse_a", "future_inverse_a", "sigma_future_inverse_a")
_OF_COMETS = ("nuclear_H", "nuclear_slope", *_FAR_ORBITS)
_LAW = (*TERMS, "alpha", "r0_au", "m", "n", "k")
_COVARIANCE = {f"cov_{a}_{b}": (a, b) for a, b in combinations_with_replacement((*STATE_NAMES, *TERMS), 2)}
_SYNONYMS = {
    "name": "object designation fullname pdes objid oid provid objectid",
    "epoch_jd_tdb": "epoch epochjd epochmjd jdtdb epochmjdtdb epochmjdtt t0",
    "a_au": "a semimajoraxis",
    "e": "ecc eccentricity",
    "i_deg": "i inc incl inclination",
    "node_deg": "node om Ω ascendingnode raan",
    "peri_deg": "peri w ω argperi argumentofperihelion",
    "mean_anomaly_deg": "M ma meananomaly",
    "q_au": "q periheliondistance",
    "tp_jd_tdb": "tp T periheliontime tpmjd tpmjdtdb",
    "u_parameter": "U conditioncode",
    "frame": "refframe referenceframe",
    "origin": "centre center",
    **{f"v{axis}": f"{axis}dot" for axis in "xyz"},
}
_KEYS = {word: key for key, words in _SYNONYMS.items() for word in (key, *words.split())}
_KEYS |= {key: key for key in (*STATE_NAMES, *_TEXTS, *_NUMBERS, *TERMS, *_COVARIANCE, "M1", "K1", "DT", "FORMAT")}
_KEYS |= {key: key for key in _OF_COMETS}
_KEYS |= {f"law_{key}": key for key in _LAW[3:]}
_NUMBERED = {
    f"cov_{i}_{j}": f"cov_{a}_{b}" for i, a in enumerate(STATE_NAMES) for j, b in enumerate(STATE_NAMES) if i <= j
}
_LOOSE_KEYS = {
    re.sub(r"[\W_]", "", word.lower()): key for word, key in (_KEYS | _NUMBERED).items() if word not in "ΩωT"
}
# To au, days and degrees.
_UNITS = {
    "rad": 180 / math.pi,
    "radians": 180 / math.pi,
    "km": 1 / AU_KM,
    "m": 1e-3 / AU_KM,
    "km/s": KM_S,
    "m/s": KM_S / 1000,
}
_UNITS |= {"km/d": 1 / AU_KM, "km/day": 1 / AU_KM, "au/yr": 1 / YEAR}
_WORDS = (*_TEXTS, "frame", "origin", "FORMAT")
_COMMENTED = re.compile(r"#\s*(frame|origin|cent(?:re|er))\s*[:=]\s*([\w -]+)", re.IGNORECASE)


def _heading(text: str) -> Heading:
    """Such as "i (rad)" or "x_km". The unit, if it is not the usual one, is its qualifier."""
    word, _, bracketed = re.sub(r"\[", "(", text.strip(), count=1).partition("(")
    unit = bracketed.strip("()[] ").lower().replace(" ", "")
    if match := re.fullmatch(r"(.+?)_(rad|km|km_s)", word.strip()):
        word, unit = match[1], match[2].replace("_", "/")
    key = _KEYS.get(word.strip()) or _LOOSE_KEYS.get(re.sub(r"[\W_]", "", word.lower()))
    return Heading(text, key, (unit,) if unit in _UNITS else ())


def _is_enough(headings: list[Heading]) -> bool:
    keys = {heading.field for heading in headings}
    return "epoch_jd_tdb" in keys and (keys >= set(STATE_NAMES) or len(keys & set(ELEMENT_NAMES)) >= 3)


def has_headings(names: list[str]) -> bool:
    return _is_enough([_heading(name) for name in names])


def header_of(document: Document) -> Header | None:
    for place, line in enumerate(document.head[:50]):
        if line.lstrip().startswith(("{", "[")):  # JSON, below some other text
            return None
        line = line.removeprefix("!!")  # as OpenOrb has it
        for delimiter in DELIMITERS if is_filled(line) else ():
            if _is_enough(headings := [_heading(cell) for cell in cells_of(line, delimiter)]):
                return Header(place, delimiter, headings)
    return None


def recognises(document: Document) -> bool:
    return header_of(document) is not None


def _said(document: Document) -> dict[str, str]:
    """The frame and the origin, where a comment or a header gives them."""
    comments = (match.groups() for match in map(_COMMENTED.match, document.head) if match)
    return {
        _KEYS[key.lower()]: value
        for key, value in (*document.directives, *comments)
        if key.lower() in ("frame", "origin", "centre", "center")
    }


def row_reader(document: Document, header: Header) -> Callable[[str], Entry]:
    defaults = {"name": stem_of(document.name)} | _said(document)
    return lambda row: _entry(defaults, header.headings, cells_of(row, header.delimiter))


def read(document: Document) -> Readers:
    header = header_of(document)
    assert header is not None
    if any(heading.text.strip().startswith("Calendar Date") for heading in header.headings):
        text = "Horizons's header is missing, so these are taken as heliocentric, ecliptic and in au."
        warnings.warn(f"{document.name}: {text}", InputWarning, stacklevel=1)
    named = (header.delimiter, len(header.headings)) if header.headings[0].field == "name" else None
    entry_of = row_reader(document, header)
    return [(f"line {k}", partial(entry_of, row)) for k, row in filled_lines(document, header.place + 1, named)]


_PLAIN = {"epoch_jd_tdb", *ELEMENT_NAMES, *STATE_NAMES, *_NUMBERS} - {"comet_slope"}
_USUAL = {"status": "ok", "dynamics": "n-body"}


def read_large(document: Document) -> tuple[Catalogue, Readers] | None:
    """A table with nothing in it but names and plain numbers."""
    import pandas as pd

    header = header_of(document)
    assert header is not None
    places = {heading.field: k for k, heading in enumerate(header.headings) if heading.field}
    is_plain = places.keys() <= {*_PLAIN, *_USUAL, "name", "label", "initial_method"} and places.keys() >= {"name"}
    if (
        not is_plain
        or header.delimiter == " "
        or _said(document)
        or any(heading.qualifiers for heading in header.headings)
    ):
        return None
    lines, wanted = Lines(document.text), {key: k for key, k in places.items() if key in _PLAIN or key in _USUAL}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of mixed types: such cells are dealt with below
            options = {
                "header": None,
                "skiprows": header.place + 1,
                "skip_blank_lines": False,
                "names": range(len(header.headings)),
            }
            table = pd.read_csv(io.BytesIO(lines.data), sep=header.delimiter, usecols=list(wanted.values()), **options)
    except ValueError:
        return None
    if len(table) + header.place + 1 != len(lines.starts) or not isinstance(table.index, pd.RangeIndex):
        return None
    above, columns = np.full(header.place + 1, np.nan), {}
    is_odd = np.isin(lines.characters(1), list(b"#!%"))[len(above) :] | (
        lines.counts(header.delimiter)[len(above) :] != len(header.headings) - 1
    )
    for key, k in wanted.items():
        values = table[k].where(table[k] == _USUAL[key]) if key in _USUAL else pd.to_numeric(table[k], errors="coerce")
        is_odd |= (values.isna() & table[k].notna()).to_numpy() & (key != "u_parameter")
        if key not in _USUAL:
            values = values.to_numpy(float)
            columns[key] = np.concatenate(
                [above, np.where(values < 1e6, values + MJD_ZERO + J2000, values) if "jd" in key else values]
            )
    columns["epoch_jd_tdb"][len(above) :][is_odd] = np.nan
    if not (columns.keys() >= set(STATE_NAMES) or "e" in columns):
        return None
    entry_of, stem = row_reader(document, header), stem_of(document.name)

    def name_of(line: str) -> str:
        return printable(from_csv_cell(cells_of(line, header.delimiter)[places["name"]].strip())) or stem

    catalogue, others = catalogue_of(lines, columns, entry_of, name_of)
    rows = ((k, line) for k, line in others if k > len(above) and (is_filled(line) or re.match(r'"?#\S.*\d{5}', line)))
    return catalogue, [(f"line {k}", partial(entry_of, line)) for k, line in rows]


def _entry(defaults: Entry, headings: list[Heading], cells: list[str]) -> Entry:
    if "".join(cells[len(headings) :]).strip():
        raise ValueError(f"{len(cells)} values stand under {len(headings)} headings")
    entry = dict(defaults)
    typed: Entry = {}
    for (_, key, unit), text in zip(headings, map(str.strip, cells)):
        if not key or text.lower() in BLANKS:
            continue
        typed[key] = "" if unit else text
        if key in _WORDS:
            entry[key] = from_csv_cell(text)
        elif key.endswith("jd_tdb"):
            entry[key] = number(text) if number(text) > 1e6 else J2000 + instants(text, "tdb")[0]
        elif key != "u_parameter" or math.isfinite(number(text)):
            entry[key] = (angle(text)[0] if key.endswith("_deg") else number(text)) * (_UNITS[unit[0]] if unit else 1)
    if entry.keys() >= set(STATE_NAMES):
        entry["state"] = [entry[key] for key in STATE_NAMES]
        typed["state"] = [typed[key] for key in STATE_NAMES]
    entry["typed"] = typed
    entry["elements"] = {key: entry.get(key) for key in ELEMENT_NAMES}
    if "M1" in entry:
        entry |= {"H": entry["M1"], "comet_slope": entry.get("K1", 10) / 2.5}
    if entry.keys() & set(TERMS):
        entry["nongrav"] = {"law": "marsden" if is_comet(entry["name"]) else "inverse-square"}
        entry["nongrav"] |= {key: entry[key] for key in ("law", *_LAW, "DT") if key in entry}
    parameters = [key for key in (*STATE_NAMES, *TERMS) if f"cov_{key}_{key}" in entry]
    if parameters and ("state" in entry or "FORMAT" not in entry):  # layup's is of its own elements
        matrix = [[entry.get(f"cov_{a}_{b}", entry.get(f"cov_{b}_{a}")) for b in parameters] for a in parameters]
        entry["full_covariance"] = {"parameters": parameters, "matrix": matrix}
    return _referred_to_the_sun(entry) if entry.keys() & {"frame", "origin", "FORMAT"} else entry


def _referred_to_the_sun(entry: Entry) -> Entry:
    """layup's FORMAT begins with B for the barycentre, and ends in _EQ for the equator."""
    form = entry.get("FORMAT", "").upper()
    origin = entry.get("origin", "ssb" if form.startswith("B") else "sun").strip().lower()
    frame = entry.get("frame", "equatorial" if form.endswith("_EQ") else "ecliptic").strip().lower()
    if not re.search(r"eclip|equat|icr[fs]", frame) or re.search(r"date|1950", frame):
        raise InputError(f"the frame {frame!r} is not clear. Write ecliptic or equatorial, both of J2000.")
    body = BARYCENTRE if re.search(r"bary|ssb", origin) else centre_named(origin.replace("heliocentric", "sun")).body
    axes, epoch = TO_ECLIPTIC if "eclip" in frame else np.eye(3), float(numeric(entry.get("epoch_jd_tdb"), "epoch"))
    if body == planets.SUN and axes is TO_ECLIPTIC:
        return entry
    state = entry["state"] if "state" in entry else state_about(body, entry["elements"], epoch)
    if full := entry.get("full_covariance"):
        full["matrix"] = transformed(
            numeric(full["matrix"], "covariance", (-1, -1)), np.kron(np.eye(2), TO_ECLIPTIC @ axes.T)
        )
    return entry | {"state": heliocentric_state(state, epoch, body, axes)}


def orbit_row(fit: Fit) -> Entry:
    entry = to_entry(fit)
    row = {key: entry.get(key) for key in ("name", "status", "epoch_jd_tdb")} | entry.get("elements", {})
    row |= dict(zip(STATE_NAMES, entry.get("state", ())))
    row |= {
        key if key in ("law", *TERMS, "DT") else f"law_{key}": value for key, value in entry.get("nongrav", {}).items()
    }
    row |= {key: entry[key] for key in (*_NUMBERS, "earth_moid_au", "orbit_class", *_TEXTS) if key in entry}
    row |= {
        key: entry[key]
        for key in ("bound_to", "area_to_mass_m2_kg", "neo_probability", "impact_probability")
        if key in entry
    }
    row |= {f"planet_{key}": value for key, value in entry.get("planet_elements", {}).items()}
    orbit = fit.orbit and fit.orbit.as_fitted
    if orbit and orbit.ecliptic_covariance is not None:
        parameters = (*STATE_NAMES, *orbit.solved_terms)
        for (i, j), value in np.ndenumerate(orbit.ecliptic_covariance):
            if (key := f"cov_{parameters[i]}_{parameters[j]}") in _COVARIANCE:
                row[key] = float(value)
    return row | {key: entry[key] for key in _OF_COMETS if key in entry}


def write(fits: Iterable[Fit]) -> Iterator[str]:
    rows = [orbit_row(fit) for fit in fits]
    keys = list(
        dict.fromkeys(["name", "status", "epoch_jd_tdb", *ELEMENT_NAMES, *(key for row in rows for key in row)])
    )
    yield ",".join(keys) + "\n"
    for row in rows:
        cells = (row.get(key) for key in keys)
        yield ",".join(csv_cell(c) if isinstance(c, str) else "" if c is None else str(c) for c in cells) + "\n"
