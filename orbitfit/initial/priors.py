"""How common an orbit is, before any observation: what ranging falls back on where the data say little."""

import numpy as np

from orbitfit.core.constants import GM_SUN, KM_S, Array
from orbitfit.core.vectors import length
from orbitfit.initial.population import shapes
from orbitfit.sky.centres import Centre


def likelihood(states: Array) -> Array:
    """How common such orbits are, roughly. It is mild, and never zero for a hyperbola: the data can overrule it."""
    q, e, tilt = shapes(states)
    excess = GM_SUN * (e - 1) / q  # the square of the speed at infinity
    usual = (0.05 + (q > 1.6) * np.exp(-e * e / (2 * 0.25**2))) * (0.05 + np.exp(-(tilt**2) / (2 * 0.4**2)))
    return np.where(e < 1, usual, 1e-4 * np.exp(-np.abs(excess) / (2 * (40 * KM_S) ** 2)))


STABLE_REACH = 0.5  # Hill radii: no known moon has a larger semi-major axis


def satellite_likelihood(states: Array, centre: Centre) -> Array:
    """For states about a planet: as many moons at each scale of distance, and few on orbits that cannot last."""
    r, binding = length(states[:, :3]), centre.binding(states)
    lasting = 1 / (1 + (r / (2 * np.maximum(1 - binding, 1e-9)) / (STABLE_REACH * centre.hill)) ** 8)
    return (r / centre.hill) ** -1.5 * (lasting + 1e-4 * np.exp(-binding))
