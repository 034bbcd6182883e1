"""How common an orbit is, before any observation: what ranging falls back on where the data say little."""

import numpy as np

from orbitfit.core.constants import GM_SUN, KM_S, TO_ECLIPTIC, Array
from orbitfit.core.vectors import dot, length
from orbitfit.sky.centres import Centre


def likelihood(states: Array) -> Array:
    """How common such orbits are, roughly. It is mild, and never zero for a hyperbola: the data can overrule it."""
    x, v = states[:, :3], states[:, 3:]
    spin, excess = np.cross(x, v), dot(v, v) - 2 * GM_SUN / length(x)
    e_squared = 1 + excess * dot(spin, spin) / GM_SUN**2
    tilt = np.arccos(np.clip(spin @ TO_ECLIPTIC[2] / length(spin), -1, 1))
    beyond_mars = dot(spin, spin) / GM_SUN > 1.6 * (1 + np.sqrt(np.abs(e_squared)))
    usual = (0.05 + beyond_mars * np.exp(-e_squared / (2 * 0.25**2))) * (0.05 + np.exp(-(tilt**2) / (2 * 0.4**2)))
    return np.where(excess < 0, usual, 1e-4 * np.exp(-np.abs(excess) / (2 * (40 * KM_S) ** 2)))


STABLE_REACH = 0.5  # Hill radii: no known moon has a larger semi-major axis


def satellite_likelihood(states: Array, centre: Centre) -> Array:
    """For states about a planet: as many moons at each scale of distance, and few on orbits that cannot last."""
    r, binding = length(states[:, :3]), centre.binding(states)
    lasting = 1 / (1 + (r / (2 * np.maximum(1 - binding, 1e-9)) / (STABLE_REACH * centre.hill)) ** 8)
    return (r / centre.hill) ** -1.5 * (lasting + 1e-4 * np.exp(-binding))
