"""Fields for `link`, their scores, and heliolinx on the same rows."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import orbitfit
from orbitfit.core.constants import AU_KM, GM_SUN, J2000, KM_S, MJD_ZERO, STATE_TO_ECLIPTIC, TO_ECLIPTIC
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import angles, length, normalized, unit_vector
from orbitfit.sky import planets, sites

EPOCH = 7569.7  # in September, when the opposition is near the equinox
TIMES = EPOCH + np.add.outer([0, 3, 7, 12], [0, 0.02]).ravel()
# The share of the bodies, their distances from the Earth in au, and the spread of their velocities about a circle's.
CLASSES = {
    "near-Earth": (0.05, (0.1, 0.6), 0.15),
    "main belt": (0.9, (1.2, 2.4), 0.08),
    "distant": (0.05, (20, 50), 0.1),
}
BODIES = 100  # in a square degree


def simulated_field(square_degrees, false):
    """Two exposures on each of four nights, with 0.1" of noise and `false` detections in a square degree of each."""
    random, half = np.random.default_rng(4), np.radians(np.sqrt(square_degrees)) / 2
    earth, fits = planets.heliocentric(planets.EARTH, TIMES[[3]])[0, :3], []
    for kind, (share, distances, spread) in CLASSES.items():
        count = round(share * BODIES * square_degrees)
        x = earth + unit_vector(*random.uniform(-half, half, (2, count))) * random.uniform(*distances, (count, 1))
        v = normalized(np.cross(TO_ECLIPTIC[2], x)) + random.normal(0, spread, (count, 3))
        states = np.hstack([x, v * np.sqrt(GM_SUN / length(x))[:, None]])
        fits += [orbitfit.Fit(f"{kind}:{k}", Orbit(TIMES[3], state)) for k, state in enumerate(states)]
    real = orbitfit.predict(fits, J2000 + TIMES, site="X05")
    real = real[["ra_deg", "dec_deg"]].assign(jd=np.tile(J2000 + TIMES, len(fits)), truth=real.object)
    real[["ra_deg", "dec_deg"]] += random.normal(0, 0.1 / 3600, (len(real), 2))
    reach = np.degrees(half) + 2  # as far as the main belt moves
    jd = np.repeat(J2000 + TIMES, round(false * (2 * reach) ** 2))
    ra, dec = random.uniform(-reach, reach, (2, len(jd)))
    rows = pd.concat([real, pd.DataFrame({"jd": jd, "ra_deg": ra, "dec_deg": dec})])
    return rows.assign(ra_deg=rows.ra_deg % 360, site="X05").sort_values(["jd", "dec_deg"], ignore_index=True)


def score(rows, linked, hours):
    """Whether each body with a pair on each of three nights is in a pure link; and the share of links that are pure."""
    rows = rows.assign(linked=linked, night=(rows.jd - 0.3).astype(int))
    nights = rows[rows.groupby(["truth", "night"]).jd.diff().between(1e-5, hours / 24)].groupby("truth").night.nunique()
    links = rows.fillna({"truth": ""}).groupby("linked").truth.agg(["nunique", "min"])
    pure, wanted = (links["nunique"] == 1) & (links["min"] != ""), nights.index[nights >= 3]
    return pd.Series(wanted.isin(links["min"][pure]), wanted), pure.mean()


def _in_km(states, names):
    return dict(zip(names.split(), ((states @ STATE_TO_ECLIPTIC.T) * np.repeat([AU_KM, 1 / KM_S], 3)).T))


def heliolinx(python, rows, hours, distances, speeds):
    """Its seconds, with its inputs built outside them, and each row's link. It tries each distance from the Sun."""
    rows = rows.sort_values("jd", kind="stable")
    jd, image = np.unique(rows.jd, return_inverse=True)
    direction, site = unit_vector(*np.radians([rows.ra_deg, rows.dec_deg])), rows.site.iloc[0]
    ra, dec = np.degrees(angles(normalized(np.array([direction[image == k].mean(axis=0) for k in range(len(jd))]))))
    t, days = jd - J2000 + 69 / 86400, np.arange(jd[0] // 1 - 30.5, jd[-1] + 30) - J2000
    observer = sites.observer_states(sites.fixed_places(np.full(len(t), site, object)), t)
    r, speed = np.reshape(np.meshgrid(distances, speeds), (2, -1))
    tables = {
        "hldet": {"MJD": rows.jd - J2000 - MJD_ZERO, "RA": rows.ra_deg, "Dec": rows.dec_deg, "obscode": site, "mag": 20}
        | {"idstring": rows.index.values.astype("S20"), "index": np.arange(len(rows)), "sig_across": 1, "sig_along": 1},
        "hlimage": {"MJD": jd - J2000 - MJD_ZERO, "RA": ra, "Dec": dec, "obscode": site, "exptime": 30}
        | _in_km(observer, "X Y Z VX VY VZ"),
        "hlradhyp": {"HelioRad": r, "R_dot": speed, "R_dubdot": 0},
        "EarthState": {"MJD": days - MJD_ZERO} | _in_km(planets.heliocentric(planets.EARTH, days), "x y z vx vy vz"),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, columns in tables.items():
            np.savez(Path(folder, name), **columns)
        script = Path(__file__).with_name("heliolinx_peer.py")
        subprocess.run([python, script, folder, str(hours)], check=True, stdout=subprocess.DEVNULL)
        found = np.load(Path(folder, "links.npz"))
        return float(found["seconds"]), pd.Series(found["link"], found["row"]).groupby(level=0).first()
