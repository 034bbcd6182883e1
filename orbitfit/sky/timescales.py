"""UTC, UT, TAI and TT to TDB and back, and dates as text. All times are days from J2000.

A clock reading is a midnight and a fraction of a day, which passes 1 during a leap second.
"""

from functools import cache, lru_cache
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np
from numpy.polynomial.polynomial import polyval

from orbitfit.core.constants import DAY_S, J2000, YEAR, Array
from orbitfit.core.errors import InputError

SCALES = ("utc", "ut", "tai", "tt", "tdb")
UTC_BEGINS = 2436934.5 - J2000  # 1960; earlier times are UT
_TT_MINUS_TAI = 32.184
# From this year: origin, unit in years, and coefficients of ΔT in seconds. Source: Espenak and Meeus 2006.
_DELTA_T = (
    (-np.inf, 1000, 100, (1574.2, -556.01, 71.23472, 0.319781, -0.8503463, -0.005050998, 0.0083572073)),
    (1600, 1600, 1, (120, -0.9808, -0.01532, 1 / 7129)),
    (1700, 1700, 1, (8.83, 0.1603, -0.0059285, 0.00013336, -1 / 1174000)),
    (1800, 1800, 1, (13.72, -0.332447, 0.0068612, 0.0041116, -0.00037436, 1.21272e-5, -1.699e-7, 8.75e-10)),
    (1860, 1860, 1, (7.62, 0.5737, -0.251754, 0.01680668, -0.0004473624, 1 / 233174)),
    (1900, 1900, 1, (-2.79, 1.494119, -0.0598939, 0.0061966, -0.000197)),
    (1920, 1920, 1, (21.20, 0.84493, -0.0761, 0.0020936)),
    (1941, 1950, 1, (29.07, 0.407, -1 / 233, 1 / 2547)),
)


@cache
def _learn_leap_seconds() -> None:
    """ERFA knows those of its own release. astropy-iers-data is renewed every week."""
    lines = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text(encoding="utf-8").splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    table = [(int(year), int(month), float(seconds)) for _, _, month, year, seconds in rows]
    erfa.leap_seconds.update(np.array(table, erfa.dt_eraLEAPSECOND))


def checked_scale(scale: str) -> str:
    if scale.lower() not in SCALES:
        raise InputError(f"unknown time scale {scale!r}. Use one of {', '.join(SCALES)}.")
    return scale.lower()


def year_of(t: Array) -> Array:
    return 2000 + (t + 0.5) / YEAR


def split(t: Array) -> tuple[Array, Array]:
    """The midnight before, and the fraction of the day."""
    midnight = np.floor(t + 0.5) - 0.5
    return midnight, t - midnight


def tt_minus_utc_s(midnight: Array, fraction: Array) -> Array:
    """Leap seconds from 1960 on, and ΔT before."""
    _learn_leap_seconds()
    year, month, day, _, _ = erfa.ufunc.jd2cal(J2000, midnight)
    seconds = erfa.ufunc.dat(year, month, day, np.clip(fraction, 0, 1))[0] + _TT_MINUS_TAI
    if (old := midnight < UTC_BEGINS).any():
        years = year_of(midnight + fraction)
        for start, origin, unit, coefficients in _DELTA_T:
            rows = old & (years >= start)
            seconds[rows] = polyval((years[rows] - origin) / unit, coefficients)
    return seconds


def _tdb_minus_tt(t: Array) -> Array:
    """ERFA's long series is slow, so it is taken every four days: good to a microsecond."""
    cells = np.unique(np.floor(t / 4))
    grid = 4 * np.union1d(cells, cells + 1)
    return np.interp(t, grid, list(map(_tdb_minus_tt_s, grid.tolist()))) / DAY_S if len(t) else t


@lru_cache(2**15)
def _tdb_minus_tt_s(t: float) -> float:
    return float(erfa.ufunc.dtdb(J2000, t, 0.0, 0.0, 0.0, 0.0))


def to_tdb(midnight: Array, fraction: Array, scale: str = "utc") -> Array:
    if scale == "tdb":
        return midnight + fraction
    ahead = tt_minus_utc_s(midnight, fraction) if scale in ("utc", "ut") else _TT_MINUS_TAI if scale == "tai" else 0
    return midnight + (fraction + ahead / DAY_S + _tdb_minus_tt(midnight + fraction))


def from_tdb(t: Array, scale: str = "utc") -> tuple[Array, Array]:
    if scale == "tdb":
        return split(t)
    tt = t - _tdb_minus_tt(t)
    if scale not in ("utc", "ut"):
        return split(tt - (_TT_MINUS_TAI / DAY_S if scale == "tai" else 0))
    midnight, fraction = split(tt)
    fraction = fraction - tt_minus_utc_s(midnight, fraction) / DAY_S
    shift = np.floor(fraction + 1e-10)  # the clock may show another day than TT does
    midnight, fraction = midnight + shift, fraction - shift
    return midnight, np.maximum(tt - midnight - tt_minus_utc_s(midnight, fraction) / DAY_S, 0)


def iso(t: Array, scale: str = "utc", decimals: int = 3) -> Array:
    """Dates such as 2024-01-31T23:59:60.500, as an array of Python strings."""
    distinct, rows = np.unique(t, return_inverse=True)
    midnight, fraction = from_tdb(distinct, scale)
    microseconds = np.round(np.round(fraction * DAY_S, decimals) * 1e6).astype(np.int64)
    leap = np.zeros(len(distinct), bool)
    if scale == "utc":
        step = tt_minus_utc_s(midnight + 1, 0 * fraction) - tt_minus_utc_s(midnight, 0 * fraction + 1)
        leap = (step > 0.9) & (microseconds // 10**6 == 86400)
    microseconds += (midnight + 0.5).astype(np.int64) * 86400 * 10**6 - leap * 10**6
    dates = np.datetime64("2000-01-01", "us") + microseconds.astype("m8[us]")
    text = np.datetime_as_string(dates).astype(f"U{20 + decimals if decimals else 19}").astype(object)
    text[leap] = [date[:17] + "60" + date[19:] for date in text[leap]]
    return text[rows]


def date_of(t: float, scale: str = "utc") -> str:
    """One time, to the minute, for a message."""
    return str(iso(np.array([t]), scale, 0)[0])[:16].replace("T", " ")
