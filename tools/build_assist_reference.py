"""Rebuild tests/data/assist.csv: simulated orbits, and where ASSIST takes them.

pip install -e ".[benchmark,test]"
python -m tools.build_assist_reference
"""

import erfa
import numpy as np
from scipy.special import factorial, lpmv

from orbitfit.core.constants import AU_KM, J2000, KM_S, STATE_TO_ECLIPTIC
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import unit_vector
from orbitfit.dynamics.geopotential import NORMALIZED
from orbitfit.dynamics.trajectory import at_epoch
from orbitfit.sky import planets
from tests.benchmarks.peers import Assist
from tests.paths import DATA
from tests.simulation import conic_state

EPOCH = 7455.5
BOTH_WAYS = np.vstack([np.eye(3), -np.eye(3)])


def conic(*elements):
    return Orbit(EPOCH, conic_state(*elements) @ STATE_TO_ECLIPTIC)


def passing(name, km, km_s, days_before):
    planet = planets.heliocentric(planets.NAMES.index(name), np.array([EPOCH]))[0]
    state = planet + np.concatenate([np.array(km) / AU_KM, np.array(km_s) * KM_S])
    return at_epoch(Orbit(EPOCH, state), EPOCH - days_before)


# Orbit, days to follow it, and the limit in km. The low pass allows for ASSIST's fixed pole; J2 itself is 750 km.
CASES = {
    "main belt": (conic(2.3, 0.15, 9, 60, 170, 60), 3652.5, 0.05),
    "main belt backward": (conic(2.6, 0.1, 3, 200, 10, 500), -3652.5, 0.05),
    "near the Sun": (conic(0.14, 0.89, 22, 265, 322, 100), 3652.5, 0.5),
    "distant": (conic(33, 0.2, 16, 110, 114, 9000), 3652.5, 0.05),
    "sungrazer": (conic(0.0055, 0.99992, 144, 0, 80, -100), 200, 0.5),
    "Jupiter encounter": (passing("Jupiter", [1e6, 0, 0], [0, 15, 8], 300), 600, 1.5),  # the kicks are good to 0.5 km
    "low pass": (passing("Earth", [4007, 0, 5343], [0, 13, 0], 2), 4, 5),
}


def jupiters_bulge(km, _):
    """In km/s². It moves this body by 33,000 km."""
    pole = unit_vector(*np.radians([268.057, 64.495]))
    moons = np.array([(5959.9, 421_800), (3202.7, 671_100), (9887.8, 1_070_400), (7179.3, 1_882_700)])

    def strength(km):
        r = np.linalg.norm(km)
        rings = moons[:, 0] * moons[:, 1] ** 2 / 2 / (1 + (moons[:, 1] / r) ** 6)
        return 14696.5e-6 * 71492**2 * (126712764.1 - moons[:, 0].sum()) + rings.sum()

    shape = [(1 - 3 * (x @ pole) ** 2 / (x @ x)) / (2 * (x @ x) ** 1.5) for x in km + 10 * BOTH_WAYS]
    return strength(km) * np.subtract(shape[:3], shape[3:]) / 20


def earths_lumps(km, t):
    """The field beyond J2, from scipy's Legendre functions and ERFA's rotation."""
    places = (km + BOTH_WAYS) @ erfa.c2t06a(J2000, t, J2000, t - 69 / 86400, 0, 0).T
    r, lon, potential = np.linalg.norm(places, axis=1), np.arctan2(places[:, 1], places[:, 0]), np.zeros(6)
    for (n, m), (c, s) in NORMALIZED.items():
        norm = (-1) ** m * np.sqrt((2 if m else 1) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
        wave = c * np.cos(m * lon) + s * np.sin(m * lon)
        potential += 398600.4355e-6 / r * (6378.137 / r) ** n * norm * lpmv(m, n, places[:, 2] / r) * wave
    return (potential[:3] - potential[3:]) / 2


def with_kicks(peer, orbit, end, planet, pull, days, count):
    """ASSIST lacks this pull, so it is given in kicks between short runs, closest within `days` of the pass."""
    edges = EPOCH + days * np.sinh(np.linspace(*np.arcsinh((np.array([orbit.epoch, end]) - EPOCH) / days), count + 1))
    for t, span in zip((edges[1:] + edges[:-1]) / 2, np.diff(edges)):
        state = peer.state(orbit, t, partials=False)
        km = (state - planets.heliocentric(planets.NAMES.index(planet), np.array([t]))[0])[:3] * AU_KM
        orbit = Orbit(t, state + np.concatenate([np.zeros(3), pull(km, t) * span * 86400 * KM_S]))
    return peer.position(orbit, end, partials=False)


KICKS = {"Jupiter encounter": ("Jupiter", jupiters_bulge, 0.3, 20000), "low pass": ("Earth", earths_lumps, 0.003, 2000)}


if __name__ == "__main__":
    peer = Assist()
    lines = ["# Simulated orbits, and where ASSIST 1.2.3 takes them: heliocentric, ICRF, TDB days from J2000."]
    lines.append("case,start,end,x,y,z,vx,vy,vz,end_x,end_y,end_z,limit_km")
    for case, (orbit, days, limit) in CASES.items():
        if case in KICKS:
            end = with_kicks(peer, orbit, orbit.epoch + days, *KICKS[case])
        else:
            end = peer.position(orbit, orbit.epoch + days, partials=False)
        lines.append(",".join(map(str, [case, orbit.epoch, orbit.epoch + days, *orbit.state, *end, limit])))
    (DATA / "assist.csv").write_text("\n".join(lines) + "\n")
