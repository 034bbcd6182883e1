"""Simulate the new object and the comet that `orbitfit example` prints. Run it as python -m tools.build_examples."""

from pathlib import Path

import numpy as np

import orbitfit

FOLDER = Path(__file__).parents[1] / "orbitfit" / "examples"
NEW = {
    "name": "NEW001",
    "epoch_jd_tdb": 2460736.5,
    "elements": {"q_au": 0.98, "e": 0.45, "i_deg": 12, "node_deg": 148, "peri_deg": 48, "tp_jd_tdb": 2460767.5},
    "H": 22.0,
}
COMET = {
    "name": "C/2040 A1",
    "epoch_jd_tdb": 2466240.5,
    "elements": {"q_au": 1.3, "e": 0.9985, "i_deg": 64, "node_deg": 150, "peri_deg": 80, "tp_jd_tdb": 2466300.5},
    "H": 7.5,
    "comet_slope": 5.0,
    "nuclear_H": 13.5,
    "nuclear_slope": 2.0,
}


def observed(orbit, jd, site, arcsec, seed):
    random, rows = np.random.default_rng(seed), orbitfit.predict(orbit, jd, site=site)
    east, north = random.normal(0, arcsec / 3600, (2, len(rows)))
    return rows.assign(
        time=rows.time.str[:19],
        ra_deg=(rows.ra_deg + east / np.cos(np.radians(rows.dec_deg))).round(6),
        dec_deg=(rows.dec_deg + north).round(6),
        sigma=arcsec,
        noise=random.normal(0, 0.2, len(rows)),
    )


def save(name, about, rows, magnitudes, bands):
    rows = rows.assign(mag=np.round(magnitudes + rows.noise, 1), band=bands)
    print(name, "altitudes", rows.altitude_deg.round().tolist(), "Sun", rows.sun_altitude_deg.max().round())
    table = rows[["object", "time", "ra_deg", "dec_deg", "sigma", "mag", "band", "site"]].to_csv(index=False)
    (FOLDER / f"{name}.csv").write_text(f"# Simulated: {about}.\n{table}")


if __name__ == "__main__":
    rows = observed(NEW, 2460736.75 + np.arange(4) / 96, "G96", 0.3, 1)
    save("new", "the discovery of a near-Earth asteroid", rows, rows.mag, "V")
    rows = observed(NEW, 2460737.75 + np.add.outer([0, 3], np.arange(3) / 96).ravel(), "G96", 0.3, 2)
    save("follow-up", "the same body on two later nights", rows, rows.mag, "V")
    nights = [0, 1, 3, 10, 22, 36, 50, 64, 78, 92, 106, 120]
    rows = observed(COMET, 2466165.0 + np.add.outer(nights, [-0.125, -0.0625]).ravel(), "G96", 0.7, 3)
    bands = np.tile(["T", "N"], len(nights))
    save("comet", "a comet that does not exist", rows, np.where(bands == "T", rows.mag, rows.nuclear_mag), bands)
