"""What an orbit may go round: the Sun, a planet or the Moon."""

import math
from dataclasses import dataclass

import numpy as np

from orbitfit.core.binding import Binding
from orbitfit.core.constants import GM_SUN, Array
from orbitfit.core.errors import InputError
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import dot, length
from orbitfit.sky import planets

# The radius of each one's own orbit, in au.
_ORBIT_RADII = {
    "Mercury": 0.387, "Venus": 0.723, "Earth": 1.0, "Moon": 0.00257, "Mars": 1.524, "Jupiter": 5.203, "Saturn": 9.555,
    "Uranus": 19.22, "Neptune": 30.11,
}  # fmt: skip
CAPTURE_REACH = 3.0  # Hill radii: a body within this, and too slow to escape, is a satellite (Granvik et al. 2012)


@dataclass(frozen=True)
class Centre:
    name: str
    body: int  # as numbered in sky.planets
    gm: float
    hill: float  # the radius within which its pull outweighs the tide of what it goes round itself

    @property
    def is_planet(self) -> bool:
        """The Moon counts as one."""
        return self.body != planets.SUN

    @property
    def is_giant(self) -> bool:
        return self.name in ("Jupiter", "Saturn", "Uranus", "Neptune")

    @property
    def title(self) -> str:
        return f"the {self.name}" if self.name in ("Sun", "Earth", "Moon") else self.name

    def states(self, t: Array) -> Array:
        """Heliocentric, (n, 6)."""
        return planets.heliocentric(self.body, t) if self.is_planet else np.zeros((len(t), 6))

    def relative(self, state: Array, t: float) -> Array:
        """Heliocentric states at one time, as seen from here."""
        return state - self.states(np.array([t]))[0] if self.is_planet else state

    def binding(self, relative: Array) -> Array:
        """The square of the speed over that of escape: under 1 on an ellipse."""
        return dot(relative[..., 3:], relative[..., 3:]) * length(relative[..., :3]) / (2 * self.gm)

    def holds(self, relative: Array) -> Array:
        return (self.binding(relative) < 1) & (length(relative[..., :3]) < CAPTURE_REACH * self.hill)


def _planet(name: str) -> Centre:
    body = planets.NAMES.index(name)
    primary = planets.GM[planets.EARTH if body == planets.MOON else planets.SUN]
    return Centre(name, body, float(planets.GM[body]), _ORBIT_RADII[name] * math.cbrt(planets.GM[body] / (3 * primary)))


THE_SUN = Centre("Sun", planets.SUN, GM_SUN, math.inf)
PLANETS = tuple(map(_planet, _ORBIT_RADII))
THE_EARTH, THE_MOON = (next(centre for centre in PLANETS if centre.name == name) for name in ("Earth", "Moon"))
BODIES = [centre.body for centre in PLANETS]
HILL_RADII = np.array([centre.hill for centre in PLANETS])


def centre_named(name: str) -> Centre:
    for centre in (THE_SUN, *PLANETS):
        if name.strip().lower() in (centre.name.lower(), centre.title.lower()):
            return centre
    raise InputError(f"unknown centre {name!r}. Use Sun, {', '.join(_ORBIT_RADII)}.")


def holder_of(state: Array, t: float) -> Centre:
    """What this heliocentric state is bound to. The Moon comes before the Earth, which holds both."""
    relative = state - planets.all_heliocentric(t)[BODIES]
    near = np.flatnonzero(length(relative[:, :3]) < CAPTURE_REACH * HILL_RADII)
    return next((PLANETS[k] for k in near[::-1] if PLANETS[k].holds(relative[k])), THE_SUN)


def binding_of(orbit: Orbit) -> Binding | None:
    """Two-body motion knows no planet."""
    centre = holder_of(orbit.state, orbit.epoch) if orbit.dynamics == "n-body" else THE_SUN
    if not centre.is_planet:
        return None
    return Binding(
        centre.name, centre.gm, float(planets.RADIUS[centre.body]), centre.states(np.array([orbit.epoch]))[0]
    )
