"""An orbit's uncertainty as a standard Gaussian: each point u, in sigmas, is one orbit that fits."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import GM_SUN, STATE_TO_ECLIPTIC, Array
from orbitfit.core.elements import Elements, differences, elements_from, state_from
from orbitfit.core.errors import MotionError
from orbitfit.core.fit import Fit
from orbitfit.core.orbit import Orbit
from orbitfit.dynamics.passes import aim_of, aim_slopes, passes_of
from orbitfit.dynamics.trajectory import Trajectory, follow
from orbitfit.prediction.uncertainty import square_root
from orbitfit.sky import planets
from orbitfit.sky.giants import GIANTS

NEARLY_OPEN = 0.97  # e, beyond which equinoctial elements are worse than a state
SAME_PASS = 45.0  # days


def to_equinoctial(state: Array) -> Array:
    """The mean motion, h, k, p, q and the mean longitude, on the ecliptic."""
    conic = elements_from(STATE_TO_ECLIPTIC @ state)
    apse, tilt = conic.node + conic.peri, math.tan(conic.i / 2)
    shape = conic.e * math.sin(apse), conic.e * math.cos(apse), tilt * math.sin(conic.node), tilt * math.cos(conic.node)
    return np.array([conic.mean_motion, *shape, apse + conic.mean_anomaly])


def _from_equinoctial(values: Array) -> Array:
    n, h, k, p, q, longitude = values.tolist()
    e, apse, node = math.hypot(h, k), math.atan2(h, k), math.atan2(p, q)
    if e >= 1 or n <= 0:
        raise MotionError("the region reaches open orbits")
    since = math.remainder(longitude - apse, math.tau) / n
    conic = Elements(math.cbrt(GM_SUN / n**2) * (1 - e), e, 2 * math.atan(math.hypot(p, q)), node, apse - node, since)
    return state_from(conic) @ STATE_TO_ECLIPTIC


class Sighting(NamedTuple):
    """One orbit's pass."""

    t: float
    aim: Array  # ξ and ζ
    disc: float
    speed: float  # at the surface
    slopes: Array | None  # (2, k): of the aim, by u


class Region:
    """Inside its arc, the orbits that fit lie straightest as states. Carried away from it, they do as elements."""

    def __init__(self, fit: Fit) -> None:
        orbit = self.orbit = replace(fit.solution, samples=None)
        assert orbit.covariance is not None
        self.root, self.centre, self.work = square_root(orbit.covariance), orbit.parameters.copy(), 0.0
        is_inside = fit.arc is not None and fit.arc[0] - 1 <= orbit.epoch <= fit.arc[1] + 1
        self.as_elements = not is_inside and orbit.elements.e < NEARLY_OPEN and orbit.elements.i < 3
        if self.as_elements:
            self.centre[:6] = to_equinoctial(orbit.state)
            self.root[:6] = np.linalg.solve(self._jacobian(self.centre), self.root[:6])

    @staticmethod
    def _jacobian(values: Array) -> Array:
        return differences(_from_equinoctial, values[:6], 1e-5 * np.array([values[0], 1, 1, 1, 1, 1]))

    def orbit_at(self, u: Array) -> Orbit:
        values = self.centre + self.root @ u
        return self.orbit.with_parameters(
            np.append(_from_equinoctial(values[:6]), values[6:]) if self.as_elements else values
        )

    def slopes_at(self, u: Array) -> Array:
        """Of the orbit's parameters, by u."""
        if not self.as_elements:
            return self.root
        return np.vstack([self._jacobian(self.centre + self.root @ u) @ self.root[:6], self.root[6:]])

    def path_at(self, u: Array, first: float, last: float, partials: bool = False) -> Trajectory:
        path = follow(self.orbit_at(u), first, last, partials)
        self.work += path.work
        return path

    def sighting(self, u: Array, body: int, t: float, partials: bool = False) -> Sighting | None:
        """That orbit's pass of the body nearest the time t, if it makes one."""
        within = np.where(np.arange(len(planets.NAMES)) == body, 2 * WATCHED[body], 0.0)
        first, last = t - SAME_PASS, min(t + SAME_PASS, planets.LAST - 2)
        first = max(first, self.orbit.epoch) if t > self.orbit.epoch else first
        try:
            path = self.path_at(u, first, last, partials)
        except MotionError:
            return None
        passes = passes_of(path, first, last, within)
        if not (rows := np.flatnonzero(passes.body == body)).size:
            return None
        one = passes.take(rows[[np.abs(passes.t[rows] - t).argmin()]])
        xi, zeta, disc, excess = (float(column[0]) for column in aim_of(one.relative, one.body, one.t))
        slopes = aim_slopes(path, one) @ self.slopes_at(u) if partials else None
        speed = math.sqrt(excess**2 + 2 * planets.GM[body] / planets.RADIUS[body])
        return Sighting(float(one.t[0]), np.array([xi, zeta]), disc, speed, slopes)


# Passes within these distances, in au, are the leads from which impacts are sought.
WATCHED = np.array([1.0 if name in GIANTS else 0.2 for name in planets.NAMES])
