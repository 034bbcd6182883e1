"""Observations as records of ADES's fields, for its PSV and XML and for tables."""

import math
import re
from collections.abc import Iterator

import numpy as np

from orbitfit.core.constants import ARCSEC, DAY_S, Array
from orbitfit.core.observations import DELAY, DOPPLER, Observations
from orbitfit.core.vectors import angles
from orbitfit.formats.observations.rows import CHUNK
from orbitfit.formats.text.designations import identity, is_artificial, pack_columns
from orbitfit.sky.timescales import iso

# The standard's order. It has no `sigma`, so PSV and XML give that as rmsRA and rmsDec.
FIELD_ORDER = """permID provID artSat trkSub obsID obsSubID trkID trkMPC mode stn trx rcv sys ctr pos1 pos2 pos3 vel1
vel2 vel3 prog obsTime rmsTime ra dec rmsRA rmsDec rmsCorr delay rmsDelay doppler rmsDoppler astCat mag rmsMag band fltr
photCat photAp nucMag logSNR shapeOcc seeing exp rmsFit nStars com frq ref disc subFrm subFmt precTime precRA precDec
uncTime notes remarks""".split()  # noqa: SIM905
Record = dict[str, str]


def _texts(values: Array, style: str) -> list[str]:
    return [format(value, style) if math.isfinite(value) else "" for value in values.tolist()]


def _plain(values: Array) -> list[str]:
    """ADES allows no exponents."""
    digits = {
        v: np.format_float_positional(v, 13, fractional=False, trim="-") for v in set(values[np.isfinite(values)])
    }
    return [digits.get(value, "") for value in values.tolist()]


def _columns(arc: Observations) -> dict[str, list[str]]:
    """Every field that the rows may have, as text, but for the names."""
    ra, dec = angles(arc.direction)
    placed, radar = arc.system != "", ~arc.optical
    rounding = np.where(arc.rounding > 0, arc.rounding, np.nan)

    def only(rows: Array, values: Array | float, scale: float = 1.0) -> list[str]:
        return _plain(np.where(rows, values, np.nan) * scale)

    columns = {
        "obsTime": [re.sub(r"(\.\d{3})0+$", r"\1", text) + "Z" for text in iso(arc.t, "utc", 4)],
        "ra": _texts(np.round(np.degrees(ra), 9) % 360, ".9f"),
        "dec": _texts(np.degrees(dec), ".9f"),
        "stn": arc.site.tolist(),
        "sigma": only(arc.optical, arc.sigma, 1 / ARCSEC),
        "rmsRA": _plain(arc.rms[:, 0] / ARCSEC),
        "rmsDec": _plain(arc.rms[:, 1] / ARCSEC),
        "rmsCorr": _plain(arc.rms[:, 2]),
        "rmsTime": _plain(arc.time_error[:, 0] * DAY_S),
        "uncTime": _plain(arc.time_error[:, 1] * DAY_S),
        "mag": _plain(arc.mag),
        "band": arc.band.tolist(),
        "mode": arc.mode.tolist(),
        "astCat": arc.catalogue.tolist(),
        "prog": arc.program.tolist(),
        "sys": arc.system.tolist(),
        "ctr": only(placed, 399.0),
        **{f"pos{k + 1}": only(placed, arc.position[:, k]) for k in range(3)},
        "precTime": _plain(np.round(rounding[:, 2] * 1e6, 6)),
        "precRA": _plain(np.round(rounding[:, 0] / (15 * ARCSEC * np.cos(dec)), 6)),
        "precDec": _plain(np.round(rounding[:, 1] / ARCSEC, 6)),
        "delay": only(arc.kind == DELAY, arc.echo),
        "rmsDelay": only(arc.kind == DELAY, arc.sigma, 1e6),
        "doppler": only(arc.kind == DOPPLER, arc.echo),
        "rmsDoppler": only(arc.kind == DOPPLER, arc.sigma),
        "frq": only(radar, arc.frequency_hz, 1e-6),
        "trx": arc.transmitter.tolist(),
        "com": only(radar, 1.0 - arc.from_surface),
    }
    return {name: texts for name, texts in columns.items() if any(texts)}


def records_of(observations: Observations) -> Iterator[tuple[str, Record]]:
    for start in range(0, len(observations), CHUNK):
        arc = observations[start : start + CHUNK]
        columns = _columns(arc)
        for name, remarks, values in zip(arc.name, arc.remarks, zip(*columns.values())):
            yield name, dict(remarks or ()) | {field: text for field, text in zip(columns, values) if text}


def standard_records(observations: Observations) -> Iterator[tuple[str, Record]]:
    """Each record's type, and its fields as ADES has them, in its order."""
    for name, record in records_of(observations):
        if is_artificial(name):
            record["artSat"] = name
        elif pack_columns(name):
            record["permID" if re.fullmatch(r"\d+([PDI](-\w+)?)?|[A-Z][a-z]+ \d+", identity(name)) else "provID"] = (
                identity(name)
            )
        else:
            record["trkSub"] = name
        if "," in record["stn"]:  # a roving observer
            place = dict(zip(("pos1", "pos2", "pos3"), [*record["stn"].split(","), "0"]))
            record = {"sys": "WGS84", "ctr": "399"} | place | record | {"stn": "247"}
        if "sigma" in record:
            record["rmsRA"] = record["rmsDec"] = record["sigma"]
        if "trx" in record:
            record["rcv"] = record.pop("stn")
        else:
            record = {"mode": "UNK", "astCat": "UNK"} | record
        yield (
            "radar" if "trx" in record else "optical",
            {field: record[field] for field in FIELD_ORDER if field in record},
        )
