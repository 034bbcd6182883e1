"""Every sample goes through the command line, and is held to its outside check (observations/README.md)."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from tests.paths import EXAMPLE, ROOT, SAMPLES
from tests.simulation import km_apart


def fitted(run, name, *options):
    return json.loads(run("fit", SAMPLES / name, "--json", *options).stdout)["orbits"]


@pytest.mark.parametrize("options", [[], ["--solver", "cauchy"], ["--initial-only"]])
def test_gauss_juno(run, options):
    (juno,) = fitted(run, "juno_1804.csv", "--dynamics", "two-body", *options)
    # Theoria Motus, art. 154, with the angles taken to the ecliptic of J2000.
    gauss = {
        "a_au": (2.645081, 5e-4),
        "e": (0.245316, 2e-4),
        "i_deg": (13.0868, 0.01),
        "node_deg": (173.850, 0.01),
        "peri_deg": (241.175, 0.03),
    }
    for key, (value, tolerance) in gauss.items():
        assert juno["elements"][key] == pytest.approx(value, abs=tolerance)
    assert juno["initial_method"] == "cauchy" and "alternatives" not in juno


def test_gauss_vesta(run):
    (vesta,) = fitted(run, "vesta_1807.csv", "--dynamics", "two-body")
    assert vesta["elements"]["a_au"] == pytest.approx(2.359924, abs=0.002)
    assert vesta["elements"]["e"] == pytest.approx(0.088016, abs=0.001)


def later_misses(run, orbit):
    """Arcseconds from the real later positions of (12893), and the predicted sigmas."""
    later = pd.read_csv(SAMPLES / "12893_later.csv", comment="#")
    got = pd.read_csv(
        io.StringIO(run("predict", "-", "--times", SAMPLES / "12893_later.csv", "--format", "csv", stdin=orbit).stdout)
    )
    miss = np.hypot((got.lon_deg - later.lon) * np.cos(np.radians(later.lat)), got.lat_deg - later.lat) * 3600
    return miss, got.sigma_major_arcsec


def test_one_apparition_predicts_the_next(run):
    miss, sigma = later_misses(run, run("fit", EXAMPLE, "--json").stdout)
    assert (miss < 3 * np.hypot(sigma, 0.7)).all() and miss.max() < 15


def test_35_years_of_real_records_agree_with_one_apparition(run):
    (short,) = fitted(run, "12893.csv")
    (long,) = fitted(run, "12893.obs", "--epoch", short["epoch_jd_tdb"])
    assert long["status"] == "ok" and long["n_observations"] == 1401 and long["n_used"] > 1360
    assert long["rms_arcsec"] < 0.6 and long["u_parameter"] == 0
    for key, value in long["elements"].items():
        assert abs(short["elements"][key] - value) < 3 * short["sigmas"][key]


@pytest.mark.parametrize(("lines", "arcsec"), [([54, 456, 461, 1023, 1044], 60), ([89, 152, 574, 771, 983, 1168], 2)])
def test_a_few_records_years_apart_predict_later_ones(run, lines, arcsec):
    records = np.array((SAMPLES / "12893.obs").read_text().splitlines(keepends=True))
    orbit = run("fit", "-", "--json", stdin="".join(records[lines])).stdout
    assert json.loads(orbit)["orbits"][0]["status"] == "ok"
    miss, sigma = later_misses(run, orbit)
    assert (miss < 3 * np.hypot(sigma, 0.7)).all() and sigma.max() < arcsec


@pytest.mark.parametrize(
    "row", list(pd.read_csv(SAMPLES / "horizons_orbits.csv", comment="#").itertuples()), ids=lambda row: row.name
)
def test_horizons_positions_give_back_horizons_orbit(run, row):
    pushed = ["--nongrav", "A1,A2,A3"] * (row.e > 1)  # JPL's 'Oumuamua has its push
    (found,) = fitted(run, "horizons.csv", "--object", row.name, "--epoch", row.epoch, *pushed)
    truth = np.array([row.x, row.y, row.z])
    assert found["status"] == "ok" and found["rms_arcsec"] < 0.01
    # Three more unknowns leave a short arc's distance less sure.
    assert km_apart(found["state"], truth) < (1000 if pushed else 500) * max(1, np.linalg.norm(truth)) ** 2


def test_every_sample_is_described_and_the_packaged_copies_agree():
    described = (SAMPLES / "README.md").read_text()
    assert all(path.name in described for path in SAMPLES.iterdir() if path.name != "README.md")
    twins = {"asteroid": EXAMPLE.name, "juno": "juno_1804.csv", "survey": "survey.csv", "catalogue": "survey_known.csv"}
    for name, sample in twins.items():
        assert (ROOT / "orbitfit" / "examples" / f"{name}.csv").read_text() == (SAMPLES / sample).read_text()


def test_of_two_orbits_through_three_real_positions_the_true_one_leads(run):
    (true,) = fitted(run, "12893.obs")
    (fit,) = fitted(run, "12893.csv", "--until", "2017-08-25")
    assert fit["status"] == "weak" and fit["n_used"] == 3
    assert fit["elements"]["a_au"] == pytest.approx(true["elements"]["a_au"], abs=0.05)
    assert fit["alternatives"][0]["elements"]["a_au"] < 1  # it keeps the Earth company, as very few bodies do
