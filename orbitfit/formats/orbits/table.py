"""Orbits as a table, a row for each: typed by hand, or written with all that a row can hold."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from orbitfit.core.constants import J2000
from orbitfit.core.elements import ELEMENT_NAMES, STATE_NAMES
from orbitfit.core.fit import Fit
from orbitfit.core.orbit import TERMS
from orbitfit.formats.orbits.entries import Entry, Readers, to_entry
from orbitfit.formats.text.dates import instants
from orbitfit.formats.text.documents import Document, stem_of
from orbitfit.formats.text.headings import Heading
from orbitfit.formats.text.output import csv_cell, from_csv_cell
from orbitfit.formats.text.tables import DELIMITERS, Header, cells_of, filled_lines, is_filled
from orbitfit.formats.text.values import BLANKS, angle, number

_TEXTS = ("name", "label", "status", "reason", "dynamics", "initial_method", "law")
_NUMBERS = ("H", "G", "comet_slope", "rms_arcsec", "n_used", "n_observations", "oppositions", "u_parameter")
_LAW = (*TERMS, "alpha", "r0_au", "m", "n", "k")
_COVARIANCE = {f"cov_{a}_{b}": (a, b) for a, b in combinations_with_replacement((*STATE_NAMES, *TERMS), 2)}
_SYNONYMS = {
    "name": "object designation fullname pdes",
    "epoch_jd_tdb": "epoch epochjd epochmjd jdtdb",
    "a_au": "a semimajoraxis",
    "e": "ecc eccentricity",
    "i_deg": "i inc incl inclination",
    "node_deg": "node om Ω ascendingnode",
    "peri_deg": "peri w ω argperi argumentofperihelion",
    "mean_anomaly_deg": "M ma meananomaly",
    "q_au": "q periheliondistance",
    "tp_jd_tdb": "tp T periheliontime",
}
_KEYS = {word: key for key, words in _SYNONYMS.items() for word in (key, *words.split())}
_KEYS |= {key: key for key in (*STATE_NAMES, *_TEXTS, *_NUMBERS, *TERMS, *_COVARIANCE)} | {
    f"law_{k}": k for k in _LAW[3:]
}
_LOOSE_KEYS = {re.sub(r"[\W_]", "", word.lower()): key for word, key in _KEYS.items() if word not in "ΩωT"}


def _key(heading: str) -> str | None:
    word = re.sub(r"\s*[(\[].*", "", heading.strip())
    return _KEYS.get(word) or _LOOSE_KEYS.get(re.sub(r"[\W_]", "", word.lower()))


def _header(document: Document) -> Header | None:
    for place, line in enumerate(document.head[:50]):
        for delimiter in DELIMITERS if is_filled(line) else ():
            headings = [Heading(cell, _key(cell)) for cell in cells_of(line, delimiter)]
            keys = {heading.field for heading in headings}
            if "epoch_jd_tdb" in keys and (keys >= set(STATE_NAMES) or len(keys & set(ELEMENT_NAMES)) >= 3):
                return Header(place, delimiter, headings)
    return None


def recognises(document: Document) -> bool:
    return _header(document) is not None


def read(document: Document) -> Readers:
    header = _header(document)
    assert header is not None
    return [
        (f"line {k}", partial(_entry, document.name, header.headings, cells_of(row, header.delimiter)))
        for k, row in filled_lines(document, header.place + 1)
    ]


def _entry(source: str, headings: list[Heading], cells: list[str]) -> Entry:
    if "".join(cells[len(headings) :]).strip():
        raise ValueError(f"{len(cells)} values stand under {len(headings)} headings")
    texts = {
        h.field: cell.strip() for h, cell in zip(headings, cells) if h.field and cell.strip().lower() not in BLANKS
    }
    entry: Entry = {"name": stem_of(source)}
    for key, text in texts.items():
        if key in _TEXTS:
            entry[key] = from_csv_cell(text)
        elif key.endswith("jd_tdb"):
            entry[key] = number(text) if number(text) > 1e6 else J2000 + instants(text, "tdb")[0]
        else:
            entry[key] = angle(text)[0] if key.endswith("_deg") else number(text)
    if entry.keys() >= set(STATE_NAMES):
        entry["state"] = [entry[key] for key in STATE_NAMES]
    entry["elements"] = {key: entry.get(key) for key in ELEMENT_NAMES}
    if entry.keys() & set(TERMS):
        entry["nongrav"] = {key: entry[key] for key in ("law", *_LAW) if key in entry}
    if parameters := [key for key in (*STATE_NAMES, *TERMS) if f"cov_{key}_{key}" in entry]:
        matrix = [[entry.get(f"cov_{a}_{b}", entry.get(f"cov_{b}_{a}")) for b in parameters] for a in parameters]
        entry["full_covariance"] = {"parameters": parameters, "matrix": matrix}
    return entry


def _row(fit: Fit) -> Entry:
    entry = to_entry(fit)
    row = {key: entry.get(key) for key in ("name", "status", "epoch_jd_tdb")} | entry.get("elements", {})
    row |= dict(zip(STATE_NAMES, entry.get("state", ())))
    row |= {key if key in ("law", *TERMS) else f"law_{key}": value for key, value in entry.get("nongrav", {}).items()}
    row |= {key: entry[key] for key in (*_NUMBERS, "earth_moid_au", "orbit_class", *_TEXTS) if key in entry}
    row |= {key: entry[key] for key in ("bound_to", "area_to_mass_m2_kg") if key in entry}
    row |= {f"planet_{key}": value for key, value in entry.get("planet_elements", {}).items()}
    orbit = fit.orbit and fit.orbit.as_fitted
    if orbit and orbit.ecliptic_covariance is not None:
        parameters = (*STATE_NAMES, *orbit.solved_terms)
        for (i, j), value in np.ndenumerate(orbit.ecliptic_covariance):
            if (key := f"cov_{parameters[i]}_{parameters[j]}") in _COVARIANCE:
                row[key] = float(value)
    return row


def write(fits: Iterable[Fit]) -> Iterator[str]:
    rows = [_row(fit) for fit in fits]
    keys = list(
        dict.fromkeys(["name", "status", "epoch_jd_tdb", *ELEMENT_NAMES, *(key for row in rows for key in row)])
    )
    yield ",".join(keys) + "\n"
    for row in rows:
        cells = (row.get(key) for key in keys)
        yield ",".join(csv_cell(c) if isinstance(c, str) else "" if c is None else str(c) for c in cells) + "\n"
