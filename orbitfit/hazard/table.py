"""One orbit's possible impacts, as a table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import J2000, KM_S, YEAR
from orbitfit.core.errors import InputError, MotionError
from orbitfit.core.fit import Fit
from orbitfit.core.spread import UNCERTAIN
from orbitfit.hazard.impacts import CORRIDOR_POINTS, Possible, search
from orbitfit.hazard.sampled import count
from orbitfit.hazard.scales import energy_mt, palermo, torino
from orbitfit.initial.windows import thinned
from orbitfit.prediction.tables import Result, table_of
from orbitfit.sky import planets
from orbitfit.sky.timescales import iso

COLUMNS = {
    "object": object,
    "body": object,
    "time": object,
    "probability": float,
    "probability_error": float,
    "palermo": float,
    "torino": float,
    "sigmas_from_best": float,
    "energy_mt": float,
    "speed_km_s": float,
    "jd_tdb": float,
    "window_start": object,
    "window_end": object,
    "corridor": object,
    "completeness": float,
    "status": object,
}
SCALE_YEARS = 100  # the Torino scale is not defined beyond


class Assessment(NamedTuple):
    """All that the report and the plot need."""

    fit: Fit
    first: float
    last: float
    bodies: Sequence[int]
    found: list[Possible]
    completeness: float


def assessment(fit: Fit, first: float, last: float, bodies: Sequence[int]) -> Assessment:
    orbit = fit.orbit or fit.region
    if orbit is None or (orbit.covariance is None and orbit.samples is None):
        raise MotionError(
            "its orbit states no uncertainty, so no chance can be given. `approaches` follows the orbit itself"
        )
    if orbit.dynamics != "n-body":
        raise MotionError("two-body motion cannot tell of an impact. Give --dynamics n-body, or better, fit with it")
    is_far_from_gaussian = (
        fit.region or fit.binding or fit.alternatives or fit.orbit_class == UNCERTAIN or fit.class_probabilities
    )
    found, completeness = (count if is_far_from_gaussian else search)(fit, first, last, bodies)
    return Assessment(fit, first, last, bodies, sorted(found, key=lambda one: one.t), completeness)


def _row(assessed: Assessment, one: Possible) -> tuple[object, ...]:
    fit, years = assessed.fit, max(one.t - assessed.first, 1 / 24) / YEAR
    energy = energy_mt(fit.brightness.h, one.speed / KM_S) if fit.brightness and not fit.is_comet else math.nan
    is_ranked = one.body == planets.EARTH and energy > 0
    scales = [palermo(one.probability, energy, years) if is_ranked else math.nan]
    scales.append(torino(one.probability, energy) if is_ranked and years <= SCALE_YEARS else math.nan)
    times = one.corridor[:, 0]
    window = iso(np.array([times.min(), times.max()]), decimals=0).tolist() if len(times) else ["", ""]
    ground = one.corridor[np.isfinite(one.corridor[:, 1]), 1:]
    corridor = "; ".join(
        f"{lat:.2f} {lon:.2f}" for lat, lon in ground[thinned(np.arange(len(ground)), CORRIDOR_POINTS)]
    )
    what = (
        fit.name,
        planets.NAMES[one.body],
        iso(np.array([one.t]), decimals=0)[0],
        one.probability,
        one.error,
        *scales,
    )
    return (
        *what,
        one.sigmas,
        energy,
        one.speed / KM_S,
        J2000 + one.t,
        *window,
        corridor,
        assessed.completeness,
        fit.status,
    )


def risk_of(fit: Fit, first: float | None, last: float | None, now: float, bodies: Sequence[int]) -> Result:
    """By default for a century from now, or from the last observation of a body that may have hit since."""
    if first is None:
        seen = fit.region.epoch if fit.region else fit.arc[1] if fit.arc else now
        first = min(seen, now) if fit.impact_probability or fit.class_probabilities or fit.binding else now
    last = min(first + SCALE_YEARS * YEAR, planets.LAST - 2) if last is None else last
    if last <= first:
        raise InputError("--stop must be after --start, which is now unless you give it.")
    with np.errstate(all="ignore"):
        assessed = assessment(fit, first, last, bodies)
    return Result(table_of(COLUMNS, [_row(assessed, one) for one in assessed.found]), [], assessed)
