"""The giant planets' flattening and large moons. Sources: JPL's satellite solutions, and the IAU's poles."""

from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import AU_KM, GM_KM3_S2
from orbitfit.core.vectors import unit_vector
from orbitfit.sky.planets import GM, NAMES


class Giant(NamedTuple):
    j2: float
    radius_km: float  # that J2 refers to
    pole_deg: tuple[float, float]  # RA and Dec
    moons: tuple[tuple[float, float, float], ...]  # GM in km³/s², distance in km, and tilt to the equator in degrees


_NO_MOON = (0.0, 0.0, 0.0)
GIANTS = {
    "Jupiter": Giant(
        14696.5e-6, 71492, (268.057, 64.495),
        ((5959.9, 421_800, 0), (3202.7, 671_100, 0), (9887.8, 1_070_400, 0), (7179.3, 1_882_700, 0)),
    ),
    "Saturn": Giant(  # Dione, Rhea, Titan and Iapetus
        16290.6e-6, 60330, (40.589, 83.537),
        ((73.1, 377_400, 0), (153.9, 527_100, 0), (8978.1, 1_221_900, 0), (120.5, 3_560_800, 15.5)),
    ),
    "Uranus": Giant(
        3510.7e-6, 25559, (257.311, -15.175),
        ((83.5, 190_900, 0), (85.1, 266_000, 0), (226.9, 436_300, 0), (205.3, 583_500, 0)),
    ),
    "Neptune": Giant(3408.4e-6, 25225, (299.36, 43.46), ((1428.5, 354_800, 156.9), _NO_MOON, _NO_MOON, _NO_MOON)),
}  # fmt: skip
FIRST_GIANT = NAMES.index("Jupiter")
GIANT_POLES = unit_vector(*np.radians([giant.pole_deg for giant in GIANTS.values()]).T)

# Each strength is J2 GM R². From outside, a ring pulls as a J2 of one half does.
_MOON_GM, _MOON_KM, _MOON_TILT = np.array([giant.moons for giant in GIANTS.values()]).transpose(2, 0, 1)
RING_RADII = np.ascontiguousarray(_MOON_KM / AU_KM)
RING_J2 = np.ascontiguousarray(
    _MOON_GM * GM_KM3_S2 * RING_RADII**2 * (1 - 1.5 * np.sin(np.radians(_MOON_TILT)) ** 2) / 2
)
GIANT_J2 = np.array([giant.j2 * (giant.radius_km / AU_KM) ** 2 for giant in GIANTS.values()]) * (
    GM[FIRST_GIANT : FIRST_GIANT + len(GIANTS)] - _MOON_GM.sum(axis=1) * GM_KM3_S2
)
