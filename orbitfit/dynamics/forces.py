"""Every force but the Sun's Newtonian pull, at the nodes of a segment. Positions and velocities are barycentric."""

import math

import numpy as np

from orbitfit.core.compiled import inner_kernel, kernel
from orbitfit.core.constants import AU_KM, GM_EARTH, GM_SUN, LIGHT_SPEED, Array
from orbitfit.core.kepler import distance_after
from orbitfit.core.orbit import TERMS, NonGravitational
from orbitfit.dynamics.collocation import N
from orbitfit.dynamics.geopotential import Vector, lumps
from orbitfit.dynamics.perturbers import EARTH_POLE, GREENWICH, SUN_ACCELERATION, SUN_POTENTIAL, SUN_VELOCITY
from orbitfit.sky.giants import FIRST_GIANT, GIANT_J2, GIANT_POLES, RING_J2, RING_RADII
from orbitfit.sky.planets import EARTH, SUN

# Rows of the output: the acceleration; the gradient of the point masses' pull (xx, yy, zz, xy, xz, yz);
# their tide ΣGM/d³; and the acceleration for a unit of each of A1, A2 and A3.
GRADIENT, TIDE, UNIT_PUSH, FORCE_ROWS = 3, 9, 10, 19

_EARTH_J2 = 1.08262539e-3 * GM_EARTH * (6378.1366 / AU_KM) ** 2
_SUN_J2 = 2.1961391516529825e-7 * GM_SUN * (696000 / AU_KM) ** 2
_RA, _DEC = math.radians(286.13), math.radians(63.87)
_SUN_POLE = (math.cos(_DEC) * math.cos(_RA), math.cos(_DEC) * math.sin(_RA), math.sin(_DEC))


_NEAR_EARTH, _NEAR_GIANT = 0.01, 0.5  # au: farther off, these terms are under 1e-15 au/day²


def push_constants(nongrav: NonGravitational | None) -> Array:
    """A1, A2, A3, the five constants of g(r) and the delay; empty for gravity alone."""
    if not nongrav:
        return np.empty(0)
    return np.array([*(nongrav.terms.get(term, 0.0) for term in TERMS), *nongrav.shape, nongrav.delay], float)


@inner_kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner_kernel
def _oblateness(strength: float, pole: Vector, d: Vector) -> Vector:
    """The J2 term at offset d from a body; strength is J2 GM R²."""
    squared, height = _dot(d, d), _dot(d, pole)
    scale = 1.5 * strength / (squared * squared * math.sqrt(squared))
    outward, upward = scale * (5 * height * height / squared - 1), -2 * scale * height
    return outward * d[0] + upward * pole[0], outward * d[1] + upward * pole[1], outward * d[2] + upward * pole[2]


@inner_kernel
def _giants_bulge(giant: int, d: Vector) -> Vector:
    """Its J2, and that of each large moon's mass spread round its orbit, which fades out inside that ring."""
    squared, strength = _dot(d, d), GIANT_J2[giant]
    for moon in range(RING_RADII.shape[1]):
        inside = RING_RADII[giant, moon] * RING_RADII[giant, moon] / squared
        strength += RING_J2[giant, moon] / (1 + inside * inside * inside)
    return _oblateness(strength, (GIANT_POLES[giant, 0], GIANT_POLES[giant, 1], GIANT_POLES[giant, 2]), d)


@kernel
def small_forces(places: Array, masses: Array, push: Array, x: Array, v: Array, out: Array) -> None:
    """Fill `out` (FORCE_ROWS, N) for positions and velocities (3, N)."""
    for j in range(N):
        ax = ay = az = potential = tide = xx = yy = xy = xz = yz = 0.0
        px, py, pz = x[0, j], x[1, j], x[2, j]
        for body in range(masses.size):
            dx, dy, dz = places[j, 0, body] - px, places[j, 1, body] - py, places[j, 2, body] - pz
            inverse = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
            depth = masses[body] * inverse
            pull = depth * inverse * inverse
            stretch = 3 * pull * inverse * inverse
            ax, ay, az = ax + pull * dx, ay + pull * dy, az + pull * dz
            potential, tide = potential + depth, tide + pull
            xx, yy = xx + stretch * dx * dx, yy + stretch * dy * dy
            xy, xz, yz = xy + stretch * dx * dy, xz + stretch * dx * dz, yz + stretch * dy * dz
        out[GRADIENT, j], out[GRADIENT + 1, j], out[GRADIENT + 2, j] = xx - tide, yy - tide, 2 * tide - xx - yy
        out[GRADIENT + 3, j], out[GRADIENT + 4, j], out[GRADIENT + 5, j], out[TIDE, j] = xy, xz, yz, tide

        d = (px - places[j, 0, SUN], py - places[j, 1, SUN], pz - places[j, 2, SUN])
        sun_v = (places[j, 0, SUN_VELOCITY], places[j, 1, SUN_VELOCITY], places[j, 2, SUN_VELOCITY])
        sun_a = (places[j, 0, SUN_ACCELERATION], places[j, 1, SUN_ACCELERATION], places[j, 2, SUN_ACCELERATION])
        u = (v[0, j] - sun_v[0], v[1, j] - sun_v[1], v[2, j] - sun_v[2])
        r = math.sqrt(_dot(d, d))

        # Relativity: the Einstein-Infeld-Hoffmann terms that have the Sun as their source (Moyer 2003, eq. 4-26).
        scale = GM_SUN / (LIGHT_SPEED * LIGHT_SPEED * r * r * r)
        sun_radial = _dot(d, sun_v)
        outward = 4 * (GM_SUN / r + potential) + places[j, 0, SUN_POTENTIAL]
        outward += 2 * _dot(u, sun_v) + _dot(sun_v, sun_v) - _dot(u, u)
        outward += 1.5 * sun_radial * sun_radial / (r * r) + 0.5 * _dot(d, sun_a)
        forward = 4 * _dot(d, u) + sun_radial

        from_earth = (px - places[j, 0, EARTH], py - places[j, 1, EARTH], pz - places[j, 2, EARTH])
        earth_pole = (places[j, 0, EARTH_POLE], 0.0, places[j, 2, EARTH_POLE])
        earth_bulge, sun_bulge = _oblateness(_EARTH_J2, earth_pole, from_earth), _oblateness(_SUN_J2, _SUN_POLE, d)
        point_masses = (ax, ay, az)
        for k in range(3):
            relativity = scale * (outward * d[k] + forward * u[k] + 3.5 * r * r * sun_a[k])
            out[k, j] = point_masses[k] + relativity + earth_bulge[k] + sun_bulge[k]

        if _dot(from_earth, from_earth) < _NEAR_EARTH**2:
            greenwich = (places[j, 0, GREENWICH], places[j, 1, GREENWICH], places[j, 2, GREENWICH])
            east = _cross(earth_pole, greenwich)
            extra = lumps(_dot(from_earth, greenwich), _dot(from_earth, east), _dot(from_earth, earth_pole))
            for k in range(3):
                out[k, j] += extra[0] * greenwich[k] + extra[1] * east[k] + extra[2] * earth_pole[k]
        for body in range(FIRST_GIANT, FIRST_GIANT + GIANT_J2.size):
            from_giant = (px - places[j, 0, body], py - places[j, 1, body], pz - places[j, 2, body])
            if _dot(from_giant, from_giant) < _NEAR_GIANT**2:
                extra = _giants_bulge(body - FIRST_GIANT, from_giant)
                out[0, j], out[1, j], out[2, j] = out[0, j] + extra[0], out[1, j] + extra[1], out[2, j] + extra[2]

        if push.size:
            scaled = (distance_after(r, _dot(d, u), _dot(u, u), -push[8]) if push[8] else r) / push[4]
            g = push[3] * scaled ** -push[5] * (1 + scaled ** push[6]) ** -push[7]
            normal = _cross(d, u)
            ahead, h = _cross(normal, d), math.sqrt(_dot(normal, normal))
            for k in range(3):
                radial, transverse, upward = g * d[k] / r, g * ahead[k] / (h * r), g * normal[k] / h
                out[UNIT_PUSH + k, j], out[UNIT_PUSH + 3 + k, j], out[UNIT_PUSH + 6 + k, j] = radial, transverse, upward
                out[k, j] += push[0] * radial + push[1] * transverse + push[2] * upward
