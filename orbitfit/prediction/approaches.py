"""Close approaches to the planets and the Moon, and impacts."""

import math
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import AU_KM, DAY_S, J2000, KM_S, Array
from orbitfit.core.errors import InputWarning, MotionError
from orbitfit.core.fit import Fit
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import dot, length
from orbitfit.dynamics.trajectory import Trajectory, follow, follow_each
from orbitfit.prediction.tables import Result
from orbitfit.prediction.uncertainty import variants
from orbitfit.sky import planets
from orbitfit.sky.rotation import earth_axes
from orbitfit.sky.sites import to_geodetic
from orbitfit.sky.timescales import iso

# How near, in au, counts as close unless the user says.
CLOSE = {"Mercury": 0.1, "Venus": 0.1, "Earth": 0.2, "Moon": 0.02, "Mars": 0.1}
CLOSE |= dict.fromkeys(["Jupiter", "Saturn", "Uranus", "Neptune"], 1.0)
DRAWS = 1000
_SAME_PASS = 180.0  # days
_HALVINGS = 36  # of a day, to a microsecond
COLUMNS = (
    *("object", "body", "time", "jd_tdb", "distance_km", "speed_km_s", "impact"),
    *("sigma_time_s", "sigma_distance_km", "sigma_speed_km_s", "impact_share", "samples"),
    *("impact_lat_deg", "impact_lon_deg", "status"),
)


class Approach(NamedTuple):
    t: float
    body: int
    distance: float
    speed: float
    impact: bool


def relative(path: Trajectory, body: int, t: Array) -> Array:
    return path.states(t) - planets.heliocentric(body, t)


def search_times(path: Trajectory, first: float, last: float, step: float) -> Array:
    """Every step, and far more often wherever the integrator found the motion quick."""
    first, last = max(first, path.first), min(last, path.last)
    t = np.union1d(np.linspace(first, last, 2 + int(max(last - first, 0) / step)), path.knots())
    return t[(t >= first) & (t <= last)]


def _closing(path: Trajectory, body: int, t: Array) -> Array:
    state = relative(path, body, t)
    return dot(state[:, :3], state[:, 3:])


def _minima(path: Trajectory, body: int, t: Array, within: float) -> list[Approach]:
    """Each change of the distance from falling to rising, however quick the pass, and any impact."""
    state = relative(path, body, t)
    rate, distance, speed = dot(state[:, :3], state[:, 3:]), length(state[:, :3]), length(state[:, 3:])
    turning = np.flatnonzero((rate[:-1] < 0) & (rate[1:] >= 0) & (distance[:-1] - 2 * speed[:-1] * np.diff(t) < within))
    low, high = t[turning], t[turning + 1]
    for _ in range(_HALVINGS if turning.size else 0):
        middle = (low + high) / 2
        falling = _closing(path, body, middle) < 0
        low, high = np.where(falling, middle, low), np.where(falling, high, middle)
    events = [(when, False) for when in low.tolist()]
    events += [(hit.t, True) for hit in path.impacts if hit.body == body and hit.t == path.last == t[-1]]
    found = []
    for when, impact in events:
        state = relative(path, body, np.array([when]))[0]
        if not impact and math.hypot(*state[:3]) < planets.RADIUS[body] and path.height(body, np.array([when]))[0] < 0:
            before = when - 1.1 * planets.RADIUS[body] / math.hypot(*state[3:])  # a conic passes straight through
            when, impact = path.touchdown(body, before, when), True
            state = relative(path, body, np.array([when]))[0]
        found.append(Approach(when, body, math.hypot(*state[:3]), math.hypot(*state[3:]), impact))
    return [approach for approach in found if approach.distance < within or approach.impact]


def _linear_sigmas(orbit: Orbit, path: Trajectory, approach: Approach) -> Array:
    """Of the time, the distance and the speed, and then of the position itself."""
    if orbit.covariance is None:
        return np.full(4, np.nan)
    tick = 1e-3 * min(approach.distance / approach.speed, 1.0)
    earlier, state = relative(path, approach.body, np.array([approach.t - tick, approach.t]))
    x, v, pull = state[:3], state[3:], (state - earlier)[3:] / tick
    dx, dv = np.split(path.at(np.array([approach.t]), True)[1][0], 2)
    delay = -(x @ dx) / (x @ v) if approach.impact else -(v @ dx + x @ dv) / (v @ v + x @ pull)
    rows = np.vstack(
        [
            delay,
            x @ (dx + np.outer(v, delay)) / approach.distance,
            v @ (dv + np.outer(pull, delay)) / approach.speed,
            dx,
        ]
    )
    variances = np.abs(np.einsum("ik,ik->i", rows @ orbit.covariance, rows))
    return np.sqrt([*variances[:3], variances[3:].sum()])


def _sampled_sigmas(paths: list[Trajectory], approach: Approach, first: float, last: float) -> Array:
    """From each variant's own pass of that body, within half a year."""
    passes = []
    for path in paths:
        t = search_times(path, max(first, approach.t - _SAME_PASS), min(last, approach.t + _SAME_PASS), 1.0)
        if found := _minima(path, approach.body, t, np.inf) if len(t) > 1 else []:
            own = min(found, key=lambda other: abs(other.t - approach.t))
            passes.append((own.t - approach.t, own.distance - approach.distance, own.speed - approach.speed))
    return np.sqrt(np.mean(np.square(passes), axis=0)) if len(passes) > 2 else np.full(3, np.nan)


def approaches(fit: Fit, first: float, last: float, within: float | None = None, step: float = 1.0) -> Result:
    orbit = fit.solution
    path = follow(orbit, first, last, orbit.covariance is not None)
    t = search_times(path, first, last, min(step, 1.0))
    if len(t) < 2:
        raise MotionError(f"{path.impacts[-1 if path.last < first else 0]}, outside the dates asked for")
    limits = {planets.NAMES.index(name): within or close for name, close in CLOSE.items()} | {planets.SUN: 0.0}
    found = sorted(one for body, limit in limits.items() for one in _minima(path, body, t, limit))
    linear = {one: _linear_sigmas(orbit, path, one) for one in found}
    sampled = found if orbit.samples is not None else [one for one in found if _may_hit(one, linear[one])]
    paths: list[Trajectory] = []
    if sampled or orbit.samples is not None:
        end = last if orbit.samples is not None else min(last, sampled[-1].t + _SAME_PASS)
        paths = follow_each(orbit, variants(orbit, DRAWS), first, end)
    hits = [hit for other in paths for hit in other.impacts if hit.t == other.last and first <= hit.t <= last]

    rows = []
    for one in found:
        sigmas, share = linear[one][:3], (np.nan, np.nan)
        if one in sampled and paths:
            if orbit.samples is not None or (linear[one][3] > one.distance and not one.impact):
                sigmas = _sampled_sigmas(paths[:128], one, first, last)
            others = [hit for hit in hits if hit.body != one.body or abs(hit.t - one.t) > _SAME_PASS]
            if orbit.dynamics == "n-body":  # a conic knows no surface
                share, hits = ((len(hits) - len(others)) / len(paths), len(paths)), others
        when = (fit.name, planets.NAMES[one.body], iso(np.array([one.t]))[0], J2000 + one.t)
        how = (one.distance * AU_KM, one.speed / KM_S, one.impact, *(sigmas * [DAY_S, AU_KM, 1 / KM_S]))
        rows.append((*when, *how, *share, *_ground_point(path, one), fit.status))
    for body, count in Counter(hit.body for hit in hits).items():
        text = f"{fit.name}: {count} of {len(paths)} sampled orbits hit {planets.NAMES[body]} on no date listed."
        warnings.warn(text, InputWarning, stacklevel=1)
    kinds = (object, object, object, float, float, float, bool, *[float] * 7, object)
    columns = zip(*rows) if rows else [()] * len(COLUMNS)
    return Result({name: np.array(column, kind) for name, column, kind in zip(COLUMNS, columns, kinds)}, [], fit)


def _may_hit(approach: Approach, sigmas: Array) -> bool:
    """Whether five sigmas reach the surface, with room for the planet's focusing and the region's curve."""
    reach = 5 * min(sigmas[3], 3 * sigmas[1])
    return bool(np.isfinite(reach) and (approach.impact or reach > approach.distance - planets.RADIUS[approach.body]))


def _ground_point(path: Trajectory, approach: Approach) -> tuple[float, float]:
    """Geodetic latitude and east longitude of an impact on the Earth, with no atmosphere."""
    if not approach.impact or approach.body != planets.EARTH:
        return np.nan, np.nan
    t = np.array([approach.t])
    lon, lat, _ = to_geodetic(earth_axes(t)[0] @ relative(path, planets.EARTH, t)[0, :3])
    return math.degrees(lat), math.degrees(lon)
