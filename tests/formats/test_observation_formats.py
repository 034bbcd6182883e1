import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orbitfit
from orbitfit.core.constants import ARCSEC, AU_KM
from orbitfit.core.vectors import angles, separation
from orbitfit.formats.registry import OBSERVATIONS, writable
from orbitfit.sky import planets
from tests.paths import SAMPLES

# Made-up records, one of each kind.
RECORDS = """\
00433         A1893 10 29.4     06 08.9     +53 39                      HA053802
00433J56P00C* C2011 10 20.12345623 59 59.999-00 00 00.01         15.25Vq~0001G96
     J56P00C  C2011 10 21.12345 00 00 10.00 -00 30 00.0          15.2 RV~0001703
00433         S2011 10 23.34124006 53 03.495+46 43 06.69               L~0001C51
00433         s2011 10 23.3412401 + 4353.0030 -  481.6100 + 1382.3400   ~0001C51
00433         S2011 10 24.34124006 53 03.495+46 43 06.69               L~0001C49
00433         s2011 10 24.3412402 +0.50000000 -0.25000000 +0.12500000   ~0001C49
00433         V2023 08 26.19193220 55 41.10 -08 18 29.6          15.1 VV~0001247
00433         v2023 08 26.1919321 237.76096  +38.11385    120           ~0001247
00433         R2023 12 02.902778   4218031212  +    52351476   8510 253      251
00433         r2023 12 02.902778C         0650           052        253      251
"""
ADES = """\
# version=2022
# observatory
! mpcCode 275
permID|mode|stn|obsTime                |raStar|decStar|deltaRA|deltaDec|sys    |ctr|pos1|pos2|pos3|rmsRA|rmsDec|rmsCorr
   319| OCC|275|2016-12-31T23:59:60.50Z|  36.0|   60.0|    1.8|    -3.6|ICRF_KM|399|3000|4000|   0|0.012| 0.015| -0.874
# observatory
! mpcCode 247
trkSub|mode|stn|obsTime             |ra|dec|sys |ctr|pos1|pos2|pos3|remarks
 =a<b>| CCD|247|2017-01-02T00:00:00Z|10| 20|ITRF|399|  90|3000|4000|thin "cloud", & wind
"""


def read(text, **options):
    return orbitfit.read_observations(io.StringIO(text), **options)


def km_from_geocentre(arc):
    return np.linalg.norm((arc.observer - planets.heliocentric(planets.EARTH, arc.t))[:, :3], axis=1) * AU_KM


def test_each_kind_of_80_column_record():
    arc = read(RECORDS, strict=True)
    assert arc.objects == ["433"] and len(arc) == 8
    ra, dec = np.degrees(angles(arc.direction[:3]))
    np.testing.assert_allclose(
        [*ra, *dec], [92.225, 360 - 0.015 / 3600, 150 / 3600, 53.65, -0.01 / 3600, -0.5], atol=1e-9
    )
    assert arc.rounding[0, 1] / ARCSEC == pytest.approx(60) and arc.catalogue[1] == "UCAC4" and arc.mode[0] == "PHO"
    np.testing.assert_allclose(km_from_geocentre(arc)[3:6], [4592.5, 0.572822 * AU_KM, 6370.2], rtol=2e-5)
    assert arc.echo[6:].tolist() == pytest.approx([42.18031212, 523514.76]) and arc.sigma[6:].tolist() == pytest.approx(
        [0.65e-6, 0.52]
    )
    assert (arc.transmitter[6], arc.site[6], arc.frequency_hz[6]) == ("253", "251", 8510e6)
    assert len(read(RECORDS, object="1956 PC")) == 8


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda lines: lines[:4] + lines[5:], "line 4: the second line of this record is missing"),
        (lambda lines: lines[:3] + lines[4:], "line 4: a second line stands without its first"),
        (lambda lines: [lines[0].replace(" A1893", " X1893"), *lines[1:]], "line 1: the MPC has deleted"),
        (lambda lines: [lines[0].replace(" A1893", " O1893"), *lines[1:]], "line 1: an offset"),
        (lambda lines: [lines[0].replace("08.9", "O8.9"), *lines[1:]], "line 1: .* is not RA and Dec"),
        (lambda lines: [lines[0].replace("10 29", "02 30"), *lines[1:]], "line 1: .* no date"),
        (lambda lines: [lines[0][:60], *lines[1:]], "line 1: .* no station"),
    ],
)
def test_a_record_that_cannot_be_used_is_set_aside_with_its_reason(edit, reason):
    with pytest.warns(orbitfit.InputWarning, match=reason):
        assert len(read("\n".join(edit(RECORDS.splitlines())))) == 7


def test_ades_blocks_occultations_and_roving_observers():
    arc = read(ADES, strict=True)
    assert arc.objects == ["319", "=a<b>"]
    np.testing.assert_allclose(np.degrees(angles(arc.direction[0])), [36.001, 59.999], atol=1e-7)
    np.testing.assert_allclose(km_from_geocentre(arc), 5000, atol=1e-4)
    np.testing.assert_allclose(arc.rms[0], [0.012 * ARCSEC, 0.015 * ARCSEC, -0.874])


def test_the_mpcs_api_answers():
    record = {
        "provid": "2020 AB",
        "obstime": "2020-01-02T03:04:05Z",
        "ra": "10.5",
        "dec": "-3",
        "stn": "F51",
        "rmsra": None,
    }
    assert read(json.dumps([{"ADES_DF": [record]}])).objects == ["2020 AB"]
    assert len(read(json.dumps([{"OBS80": RECORDS}]))) == 8


def assert_same(a, b, arcsec, seconds):
    assert a.name.tolist() == b.name.tolist() and a.kind.tolist() == b.kind.tolist()
    assert np.abs(a.t - b.t).max() * 86400 <= seconds
    assert np.nanmax(separation(a.direction, b.direction)) <= arcsec * ARCSEC
    assert np.abs(km_from_geocentre(a) - km_from_geocentre(b)).max() < 0.01
    np.testing.assert_allclose(a.echo, b.echo, rtol=1e-12)
    np.testing.assert_allclose(a.mag, b.mag, atol=0.006)


@pytest.mark.parametrize("form", writable(OBSERVATIONS))
@pytest.mark.parametrize("source", ["records", "real"])
def test_80_column_records_survive_every_format(run, form, source):
    text = RECORDS if source == "records" else (SAMPLES / "12893.obs").read_text()
    written = run("convert", "-", "--to", form, stdin=text).stdout
    first, second = read(text), read(written, strict=True)
    assert_same(first, second, 1e-4, 1e-4)
    np.testing.assert_allclose(first.rounding, second.rounding, rtol=1e-5)
    assert first.catalogue[first.optical].tolist() == second.catalogue[second.optical].tolist()


def test_real_records_come_back_to_the_letter(run):
    text = (SAMPLES / "12893.obs").read_text()
    back = run("convert", "-", "--to", "mpc80", stdin=run("convert", "-", "--to", "xml", stdin=text).stdout).stdout
    places = [
        sorted(line[:13] + line[15:56] + line[70:] for line in side.splitlines() if line[14] != "s")
        for side in (text, back)
    ]
    assert places[0] == places[1]


@pytest.mark.parametrize("form", ["csv", "psv", "xml"])
def test_names_and_remarks_stay_text(run, form):
    written = run("convert", "-", "--to", form, stdin=ADES).stdout
    assert_same(read(ADES), read(written), 1e-4, 1e-4)
    assert {"csv": "'=a<b>,", "psv": "|name==a<b>;", "xml": "=a&lt;b&gt;"}[form] in written
    assert 'thin "cloud", & wind' in run("convert", "-", "--to", "psv", stdin=written).stdout


rows = st.fixed_dictionaries(
    {
        "object": st.sampled_from(["433", "2015 AB", "C/1995 O1", "73P-B", "3140113", "tmp-1"]),
        "jd": st.floats(2400000, 2470000),
        "ra_deg": st.floats(0, 360),
        "dec": st.floats(-90, 90),
        "site": st.sampled_from(["500", "024", "G96", "-70.5,-30.25,2200"]),
        "mag": st.floats(0, 28),
    }
)


@given(
    st.lists(rows, min_size=1, max_size=5, unique_by=lambda row: round(row["jd"])),
    st.sampled_from(list(writable(OBSERVATIONS))),
)
def test_every_writer_round_trips(records, form):
    arc = orbitfit.read_observations(pd.DataFrame(records))
    assert_same(
        arc,
        read("".join(writable(OBSERVATIONS)[form].write(arc)), strict=True),
        *((0.01, 0.05) if form == "mpc80" else (1e-5, 1e-4)),
    )


@st.composite
def damaged(draw, texts):
    text = draw(st.sampled_from(texts))
    for _ in range(draw(st.integers(1, 4))):
        at, cut = draw(st.integers(0, len(text))), draw(st.sampled_from([0, 1, 1, 3, 40, 400]))
        pieces = [
            "",
            " ",
            "9",
            "-",
            ".",
            ",",
            "|",
            '"',
            "\n",
            "\t",
            "e99",
            "nan",
            "inf",
            "\x00",
            "\x1b[2J",
            "é",
            "٣",
            "²",
            "<",
            "0",
        ]
        text = text[:at] + draw(st.sampled_from(pieces)) + text[at + cut :]
    return text


JPL_RADAR = "433 Eros\t2012-01-30 09:00:00\t135959\t5.0\tHz\t8560\t253\t253\tC\n" * 2
TABLE = """# frame: 1805.0
time,lon,lat,earth_lon,earth_r,sigma
1804 Oct 5.45,354 44 31,-4.99,12.47,0.999,2
2380247.4,352.5,-6.3,24.3,0.995,
"""


@settings(max_examples=600)
@given(
    damaged(
        [
            RECORDS,
            ADES,
            JPL_RADAR,
            TABLE,
            *("".join(writable(OBSERVATIONS)[form].write(read(RECORDS))) for form in ("xml", "csv")),
        ]
    )
)
def test_damage_gives_a_message_and_never_a_traceback(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", orbitfit.InputWarning)
        try:
            arc = read(text)
            assert (
                np.isfinite(arc.t).all()
                and np.isfinite(arc.observer).all()
                and np.isfinite(arc.direction[arc.optical]).all()
            )
            for write in (form.write for form in writable(OBSERVATIONS).values()):
                assert "\x1b" not in "".join(write(arc))
        except orbitfit.InputError as error:
            assert "\n" not in str(error)
