"""How many bodies there are with a given orbit and brightness. tools/build_population.py makes the table."""

import math
from functools import cache
from importlib.resources import files

import numpy as np

from orbitfit.core.compiled import kernel
from orbitfit.core.constants import GM_SUN, TO_ECLIPTIC, Array
from orbitfit.core.vectors import length
from orbitfit.sky.centres import THE_EARTH

Q_EDGES = np.array([
    0, 0.4, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.67, 1.8, 2, 2.2, 2.4, 2.6, 2.8, 3, 3.2, 3.5, 4, 4.5,
    5, 5.5, 10, 20, 30, 40, 100,
])  # fmt: skip
E_EDGES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 1.1])
I_EDGES = np.radians([0, 2, 5, 10, 15, 20, 25, 30, 40, 60, 90, 180])
H_EDGES = np.array([4, 6, 8, *range(10, 25), 25.5])
_H_MIDDLES = (H_EDGES[1:] + H_EDGES[:-1]) / 2
# Beyond the table, counts rise tenfold in 1.85 magnitudes, as those of fireballs do (Brown et al. 2002).
SMALL_BODY_SLOPE = 0.54 * math.log(10)
SMALLEST_H = 36.0  # 20 cm: no survey finds anything smaller
HYPERBOLIC = 1e-4  # of the density just inside a parabola
# Satellites on high orbits that the surveys may meet, for each magnitude and each e-fold of distance. A rough count.
SATELLITES, SATELLITE_H = 3.0, (24.0, 33.0)


@cache
def _log_density() -> Array:
    """Bodies for a unit of each of q, e, i and H."""
    with files(__package__).joinpath("population.npy").open("rb") as file:
        counts = np.load(file).astype(float)
    widths = np.ix_(*(np.diff(edges) for edges in (Q_EDGES, E_EDGES, I_EDGES, H_EDGES)))
    density = counts - sum(map(np.log, widths))
    # The model thins out where no survey could see, but the small bodies are there all the same.
    return np.maximum.accumulate(density, axis=3)


def shapes(states: Array) -> tuple[Array, Array, Array]:
    """q, e and the inclination to the ecliptic."""
    q, e, cosine = np.empty((3, len(states)))
    _fill_shapes(np.ascontiguousarray(states), q, e, cosine)
    return q, e, np.arccos(cosine)


_POLE = tuple(TO_ECLIPTIC[2].tolist())


@kernel
def _fill_shapes(states: Array, q: Array, e: Array, cosine: Array) -> None:
    for k in range(q.size):
        x, y, z, vx, vy, vz = states[k, 0], states[k, 1], states[k, 2], states[k, 3], states[k, 4], states[k, 5]
        hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
        spin_squared = hx * hx + hy * hy + hz * hz + 1e-30
        energy = vx * vx + vy * vy + vz * vz - 2 * GM_SUN / math.sqrt(x * x + y * y + z * z)
        e[k] = math.sqrt(abs(1 + energy * spin_squared / GM_SUN**2))
        q[k] = spin_squared / GM_SUN / (1 + e[k])
        cosine[k] = max(-1.0, min((hx * _POLE[0] + hy * _POLE[1] + hz * _POLE[2]) / math.sqrt(spin_squared), 1.0))


def log_density(q: Array, e: Array, i: Array, h: Array) -> Array:
    """Bodies in a unit of position, of velocity and of H, for orbits whose three angles are spread evenly."""
    cell = tuple(np.searchsorted(edges[1:-1], values) for edges, values in ((Q_EDGES, q), (E_EDGES, e), (I_EDGES, i)))
    place = np.interp(h, _H_MIDDLES, np.arange(len(_H_MIDDLES)))
    low = np.minimum(place.astype(int), len(_H_MIDDLES) - 2)
    table = _log_density()
    index = np.ravel_multi_index((*cell, low), table.shape)
    count = table.take(index) * (low + 1 - place) + table.take(index + 1) * (place - low)
    count += SMALL_BODY_SLOPE * (
        np.clip(h, _H_MIDDLES[-1], SMALLEST_H) - _H_MIDDLES[-1] + np.minimum(h - _H_MIDDLES[0], 0)
    )
    # By Delaunay's elements, a unit of q, e and i fills this much of phase space. It is kept clear of its zeros and
    # pole.
    held = np.clip(e, 0.05, 0.97)
    volume = math.tau**3 * GM_SUN**1.5 * np.sqrt(q) * held * np.maximum(np.sin(i), 0.02) / (2 * (1 - held) ** 1.5)
    return count - np.log(volume) + np.where(e > 1, math.log(HYPERBOLIC) - 10 * (e - 1), 0)


def log_satellite_density(about_earth: Array, h: Array) -> Array:
    """The same for states about the Earth; -inf where it does not hold them."""
    r, density = length(about_earth[:, :3]), np.full(len(h), -np.inf)
    rows = np.flatnonzero((r < THE_EARTH.hill) & (h > SATELLITE_H[0]) & (h < SATELLITE_H[1]))
    rows = rows[THE_EARTH.binding(about_earth[rows]) < 1]
    density[rows] = np.log(SATELLITES / (16 * math.pi**2 / 3 * (2 * THE_EARTH.gm * r[rows]) ** 1.5))
    return density
