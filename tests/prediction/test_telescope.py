"""Pointings, limits, a night's plan, and sites by name."""

import io
import math
from importlib.resources import files
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_sun
from astropy.time import Time

import orbitfit
from tests.paths import EXAMPLE, SAMPLES

NEW, FOLLOW_UP = (str(files("orbitfit") / "examples" / f"{name}.csv") for name in ("new", "follow-up"))
PLANETS = SAMPLES / "horizons_orbits.csv"
LEMMON = EarthLocation.from_geodetic(-110.7887, 32.4428, 2791)


def is_in_field(pointings, place, width, height):
    """By astropy's offsets, in arcminutes."""
    east, north = SkyCoord(pointings.ra_deg, pointings.dec_deg, unit="deg").spherical_offsets_to(place)
    return (abs(east.arcmin) < width / 2) & (abs(north.arcmin) < height / 2)


def test_a_strip_across_a_gaussian_holds_the_known_share():
    (fit,) = orbitfit.fit(EXAMPLE)
    place = orbitfit.predict(fit, "2018-12-01").iloc[0]
    angle = math.radians(place.sigma_pa_deg)
    east = math.hypot(place.sigma_major_arcsec * math.sin(angle), place.sigma_minor_arcsec * math.cos(angle))
    pointings = orbitfit.predict(fit, "2018-12-01", field=f'{2 * east}"x10arcmin')
    assert pointings.chance[0] == pytest.approx(0.683, abs=0.025) and pointings.total_chance.iloc[-1] >= 0.99
    (whole,) = orbitfit.predict(fit, "2018-12-01", field="30x20").itertuples()
    assert (whole.ra_deg, whole.dec_deg, whole.chance) == pytest.approx((place.ra_deg, place.dec_deg, 1), abs=1e-7)


def test_the_pointings_from_one_night_hold_the_body_on_the_next():
    truth = orbitfit.predict([NEW, FOLLOW_UP], "2025-03-03T06:00", site="G96").iloc[0]
    pointings = orbitfit.predict(NEW, "2025-03-03T06:00", site="G96", field="30x20")
    assert is_in_field(pointings, SkyCoord(truth.ra_deg, truth.dec_deg, unit="deg"), 30, 20)[:4].any()
    assert len(pointings) > 3 and (np.diff(pointings.chance) < 0.02).all()


def test_tiny_fields_claim_no_more_than_their_share_of_a_sampled_region():
    pointings = orbitfit.predict(NEW, "2025-03-03T06:00", site="G96", field='5"')
    assert len(pointings) == 100 and pointings.total_chance.iloc[-1] < 0.1  # one sample each would be 78%


def test_the_plot_of_a_search_has_hours_the_site_and_the_time(run):
    run("predict", NEW, "--at", "2025-03-03T06:00", "--site", "G96", "--field", "30x20", "--plot", "search.svg")
    text = Path("search.svg").read_text()
    assert all(words in text for words in ("NEW001 at 2025-03-03 06:00 UTC", "Mt. Lemmon", "9h 50m"))


@pytest.mark.parametrize("field", ["0x5", "wide", "30x", "40deg", "-3", ""])
def test_a_bad_field_is_refused(field):
    with pytest.raises(orbitfit.InputError, match="is no field"):
        orbitfit.predict(PLANETS, field=field)


def test_tonights_times_agree_with_astropy():
    plan = orbitfit.predict(PLANETS, start="2020-06-01", site="G96", tonight=True, min_altitude=25)
    assert len(plan) > 1 and plan.time.is_monotonic_increasing
    for row in plan.itertuples():
        t = Time("2020-06-01") + np.arange(144) * 10 * u.min
        sky = AltAz(obstime=t, location=LEMMON)
        altitude = SkyCoord(row.ra_deg, row.dec_deg, unit="deg").transform_to(sky).alt.deg
        good = (altitude > 25) & (get_sun(t).transform_to(sky).alt.deg < -12)
        expected = t[good][0], t[good][altitude[good].argmax()], t[good][-1]
        for found, wanted in zip((row.observable_from, row.time, row.observable_until), expected):
            assert abs(Time(found) - wanted) < 11 * u.min


def test_a_limiting_magnitude_drops_the_faint_and_keeps_the_unknown():
    every = orbitfit.predict([PLANETS, EXAMPLE], "2020-06-01")
    kept = orbitfit.predict([PLANETS, EXAMPLE], "2020-06-01", limiting_mag=16)
    assert kept.object.tolist() == every.object[~(every.mag > 16)].tolist()
    assert "12893" in kept.object.tolist() and 1 < len(kept) < len(every)


def test_a_night_that_cannot_be_planned_says_why(run):
    words = ("predict", PLANETS, "--tonight", "--start", "2020-06-21")
    assert "does not get dark" in run(*words, "--site", "19,69.6,0", status=2).stderr
    assert "no horizon" in run(*words, status=2).stderr
    assert "none is 20° up" in run(*words, "--site", "G96", "--min-altitude", "20", "--limiting-mag", "-5").stderr


@pytest.mark.parametrize(("name", "code"), [("Mount Lemmon Survey", "G96"), ("kitt peak", "695"), ("Greenwich", "000")])
def test_a_site_goes_by_its_name(name, code):
    assert orbitfit.predict(PLANETS, "2020-06-01", site=name).site[0] == code
    assert orbitfit.read_observations(io.StringIO("time,lon,lat\n2020-01-01,10,10\n"), site=name).site[0] == code


def test_a_near_miss_gets_suggestions_and_no_guess():
    with pytest.raises(orbitfit.InputError, match=r"G96 \(.*Lemmon"):
        orbitfit.predict(PLANETS, site="Mt Lemon")


def test_a_year_is_no_date(run):
    assert run("predict", PLANETS, "--at", "2025").stderr.count("2025 is read as an MJD, which is 1864-06-03") == 1
    assert "MJD" not in run("predict", PLANETS, "--at", "59000").stderr
