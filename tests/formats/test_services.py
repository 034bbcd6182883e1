"""What other services send, in small files of the same layouts. Each orbit is one simulated conic, in other clothes."""
# ruff: noqa: E501 (the records are long lines)

import io
import json

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.coordinates import FK4, ICRS, EarthLocation, SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time
from astropy.utils.masked import Masked

import orbitfit
from orbitfit.core.constants import ARCSEC
from orbitfit.core.vectors import angles, separation
from tests.paths import EXAMPLE
from tests.simulation import AU_KM, EPOCH, GM, TO_ICRF, _earth, _sun, conic_state, km_apart, orbit_entry

Q, E, I, NODE, PERI, SINCE = CONIC = (2.3, 0.15, 9.123456, 60.654321, 170.112233, 60.0)  # noqa: E741
A = Q / (1 - E)
M = np.degrees(np.sqrt(GM / A**3) * SINCE)
STATE = conic_state(*CONIC)
ICRF = (STATE.reshape(2, 3) @ TO_ICRF.T).ravel()
MJD = EPOCH - 2400000.5
TABLE = pd.read_csv(EXAMPLE, comment="#", dtype={"site": str})
ROWS = orbitfit.read_observations(EXAMPLE)


def moving(place):
    return np.concatenate([place(EPOCH), (place(EPOCH + 2**-10) - place(EPOCH - 2**-10)) * 2**9])


def vectors(state, centre="Sun (10)", unit="AU-D", frame="ICRF", labelled=False):
    header = (
        f"Target body name: 9 Metis\nCenter body name: {centre}\nOutput units    : {unit}\nReference frame : {frame}\n"
    )
    if labelled:
        x, v = (
            "".join(f" {key:2}={value: .15E}" for key, value in zip(keys, part))
            for keys, part in (("XYZ", state), (("VX", "VY", "VZ"), state[3:]))
        )
        return f"{header}$$SOE\n{EPOCH:.9f} = A.D. 2020-May-31 00:00:00.0000 TDB\n{x}\n{v}\n$$EOE\n"
    return f"{header}JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ,\n***\n$$SOE\n{EPOCH}, A.D. 2020-May-31, {listed(state)},\n$$EOE\n"


def listed(values, gap=","):
    return gap.join(repr(float(value)) for value in values)


APSE, TILT = np.radians(NODE + PERI), np.tan(np.radians(I) / 2)
EQUINOCTIAL = (
    A,
    E * np.sin(APSE),
    E * np.cos(APSE),
    TILT * np.sin(np.radians(NODE)),
    TILT * np.cos(np.radians(NODE)),
    NODE + PERI + M,
)
OEF = (
    "format  = 'OEF2.0'\nrectype = 'ML'\nrefsys  = ECLM J2000\nEND_OF_HEADER\n9\n {}\n MJD 59000.0 TDT\n MAG 6.3 0.15\n"
)
KEPLER = (A, E, I, NODE, PERI, M)
ORBITS = {
    "Horizons vectors": vectors(ICRF),
    "on the ecliptic, labelled": vectors(STATE, frame="Ecliptic of J2000.0", labelled=True),
    "geocentric, in km": vectors((ICRF + moving(_sun) - moving(_earth)) * np.repeat([AU_KM, AU_KM / 86400], 3), "Earth (399)", "KM-S"),
    "through the API": json.dumps({"result": vectors(ICRF + moving(_sun), "Solar System Barycenter (0)")}),
    "Horizons elements": f"  EPOCH=  {EPOCH} ! 2020-May-31.00 (TDB)\n EC= .15 QR= 2.3 TP= {EPOCH - SINCE}\n OM= {NODE} W= {PERI} IN= {I}\n",
    "JPL query": json.dumps({"fields": ["pdes", "epoch", "a", "e", "i", "om", "w", "ma"], "data": [["9", EPOCH, *map(str, KEPLER)]]}),
    "MPC JSON": json.dumps([{"Number": "(9)", "Name": "Metis", "Epoch": EPOCH} | dict(zip(["a", "e", "i", "Node", "Peri", "M"], KEPLER))]),
    "comet JSON": json.dumps([{"Designation_and_name": "9P/Tempel", "Year_of_perihelion": 2020, "Month_of_perihelion": 4, "Day_of_perihelion": 1.0, "Perihelion_dist": Q, "e": E, "i": I, "Node": NODE, "Peri": PERI, "Epoch_year": 2020, "Epoch_month": 5, "Epoch_day": 31}]),
    "eq0": OEF.format(f"EQU {listed(EQUINOCTIAL, ' ')}"),
    "ke0": OEF.format(f"KEP {listed(KEPLER, ' ')}"),
    "astorb": f"{'     9 Metis':42} 6.30  0.15{'':53}20200531 {M:10.6f} {PERI:10.6f} {NODE:10.6f}{I:10.6f} {E:10.8f} {A:12.8f} 20200101",
    "XEphem": f"9 Metis,e,{I},{NODE},{PERI},{A},0,{E},{M},05/31.0/2020,2000,H6.3,0.15",
    "OpenOrb .des": f"!!OID FORMAT q e i node argperi t_p H t_0\n9 COM {Q} {E} {I} {NODE} {PERI} {MJD - SINCE} 6.3 {MJD}\n",
    "OpenOrb .orb": f"# Number\n#-----0001-----<>{'<>'.join(f'--{k:04d}--' for k in (*range(39, 45), 74))}\n9 {listed(STATE, ' ')} {MJD}\n",
    "layup": f"provID,FORMAT,x,y,z,xdot,ydot,zdot,epochMJD_TDB\n9,BCART_EQ,{listed(ICRF + moving(_sun))},{MJD}\n",
    "radians and km": f"name,epoch,a (km),e,i_rad,node [rad],peri (rad),M (rad)\n#9,{EPOCH},{A * AU_KM},{E},{listed(np.radians(KEPLER[2:]))}\n",
    "a comment's frame": f"# frame: equatorial\nname,epoch,x,y,z,vx,vy,vz\n9,{EPOCH},{listed(ICRF)}\n",
}  # fmt: skip


@pytest.mark.parametrize("kind", ORBITS)
def test_each_format_gives_the_same_orbit(kind):
    (fit,) = orbitfit.read_orbits(io.StringIO(ORBITS[kind]))
    assert fit.epoch_jd_tdb == pytest.approx(EPOCH, abs=1e-6) and km_apart(fit.state, STATE) < 10
    assert np.abs(fit.state - STATE)[3:].max() * AU_KM / 86.4 < 0.002  # m/s


@pytest.mark.parametrize(
    "text", [vectors(ICRF, "Ceres (2000001)"), vectors(ICRF, frame="FK4"), vectors(ICRF).partition("ICRF\n")[2]]
)
def test_what_horizons_leaves_unclear_is_refused(text):
    with pytest.raises(orbitfit.InputError, match="Horizons"):
        orbitfit.read_orbits(io.StringIO(text))


def test_orbfits_covariance_and_drift():
    sigmas = np.array([1e-6, 2e-7, 3e-5, 4e-5, 5e-4, 6e-4, 2e-5])
    record = f"KEP {listed(KEPLER, ' ')}\n LSP 1 2 7 2\n NGR 0.0 -2.9E-04\n COV {listed(np.diag(sigmas**2)[np.triu_indices(7)], ' ')}"
    (fit,) = orbitfit.read_orbits(io.StringIO(OEF.format(record)))
    assert list(fit.sigmas.values())[:6] == pytest.approx(sigmas[:6], rel=1e-3)
    assert (fit.nongrav["A2"], fit.sigmas["A2"]) == pytest.approx((-2.9e-14, 2e-15), rel=1e-6, abs=0)


def test_too_few_digits_and_a_comets_magnitudes():
    with pytest.warns(orbitfit.InputWarning, match="full-prec"):
        (fit,) = orbitfit.read_orbits(
            io.StringIO("full_name,epoch,q,e,i,om,w,tp,M1,K1\n9P/X,59000,1.5,.5,10.5,68,179,59010,5.5,8\n")
        )
    assert fit.brightness == (5.5, 3.2, True)


@pytest.mark.parametrize("form", ["xephem", "ecsv", "parquet"])
@pytest.mark.parametrize("conic", [CONIC, (0.9, 1.2, *CONIC[2:]), (0.9, 0.9997, *CONIC[2:])])
def test_orbits_come_back(tmp_path, form, conic):
    orbitfit.write_orbits(orbit_entry(conic, dynamics="two-body", H=10), tmp_path / "o", format=form)
    assert km_apart(orbitfit.evolve(tmp_path / "o", EPOCH, dynamics="two-body").iloc[0, 2:5], conic_state(*conic)) < 2


def assert_same(rows, arcsec=1e-3):
    assert (
        np.abs(rows.t - ROWS.t).max() * 86400 < 0.01
        and separation(rows.direction, ROWS.direction).max() < arcsec * ARCSEC
    )


RA, DEC = angles(ROWS.direction)


@pytest.mark.parametrize("form", ["ascii.ecsv", "fits", "votable", "parquet"])
def test_units_and_masks_in_astropys_files(tmp_path, form):
    table = Table({"time": [*TABLE.time, TABLE.time[0]], "site": [*TABLE.site, "500"]})
    table["ra"] = table.MaskedColumn([*RA, 1.0], unit="rad", mask=np.arange(21) == 20)
    table["dec"] = np.append(np.degrees(DEC) * 60, 0) * units.arcmin
    table.write(tmp_path / "t", format=form)
    with pytest.warns(orbitfit.InputWarning, match="ra is missing"):
        assert_same(orbitfit.read_observations(tmp_path / "t"))


def test_masked_quantities_and_times():
    times = Time([*TABLE.time, *TABLE.time[:2]])
    times[20] = np.ma.masked
    ra = Masked(np.append(RA, [1, 1]) * units.rad, mask=np.arange(22) == 21)
    with pytest.warns(orbitfit.InputWarning):
        assert_same(
            orbitfit.read_observations(QTable({"time": times, "ra": ra, "dec": np.append(DEC, [0, 0]) * units.rad}))
        )


def test_a_workbook_records_and_arrays(tmp_path):
    import pyarrow

    TABLE.assign(time=pd.to_datetime(TABLE.time)).to_excel(tmp_path / "t.xlsx", index=False)
    for source in (tmp_path / "t.xlsx", TABLE.to_dict("records"), TABLE.to_records(index=False), pyarrow.table(TABLE)):
        assert_same(orbitfit.read_observations(source))
    for source in (7, None, np.zeros((3, 3)), [[1, 2]], {"time": 5}):
        with pytest.raises(orbitfit.InputError):
            orbitfit.read_observations(source)
    rows = orbitfit.read_observations(
        TABLE.drop(columns="site"), site=EarthLocation.from_geodetic(-110.79, 32.44, 2790)
    )
    assert rows.site[0] == "-110.7900000,32.4400000,2790.00"


@pytest.mark.parametrize("start", [b"PAR1", b"PK\x03\x04", b"SIMPLE  =", b"# %ECSV 1.0\n# ---\n# [", b"<VOTABLE><a"])
def test_a_damaged_container_is_bad_input(start):
    with pytest.raises(orbitfit.InputError):
        orbitfit.read_observations(io.BytesIO(start + b" nonsense" * 50))


def test_b1950_places_agree_with_astropys_fk4():
    old = SkyCoord(RA * units.rad, DEC * units.rad, frame=ICRS).transform_to(FK4(obstime=Time(list(TABLE.time))))
    assert_same(
        orbitfit.read_observations({"time": TABLE.time, "RA (B1950)": old.ra.deg, "Dec (B1950)": old.dec.deg}), 0.05
    )


def test_rubins_names_split_angles_and_a_name_like_a_comment():
    mjd = Time(list(TABLE.time)).tai.mjd
    rubin = pd.DataFrame(
        {
            "ssObjectId": 2**60 + np.arange(20) // 10,
            "midpointMjdTai": mjd,
            "ra": np.degrees(RA),
            "dec": np.degrees(DEC),
            "raErr": 1e-5,
            "decErr": 1e-5,
        }
    )
    assert_same(rows := orbitfit.read_observations(rubin))
    assert len(rows.objects) == 2 and rows.site[0] == "X05" and rows.rms[0, 0] / ARCSEC == pytest.approx(0.036)
    with pytest.warns(orbitfit.InputWarning, match="float32"):
        orbitfit.read_observations(rubin.astype({"midpointMjdTai": "float32"}))
    rows = orbitfit.read_observations(
        io.StringIO("name,date,RAh,RAm,RAs,DE-,DEd,DEm,DEs\n#1,2020-01-01T00:00,1,30,0,-,0,30,0\n")
    )
    assert rows.objects == ["#1"] and np.degrees(angles(rows.direction)).ravel() == pytest.approx([22.5, -0.5])


RECORD = "00009         C2010 06 07.03243911 30 13.06 +03 29 18.1                L~0Isf691"
SECOND = "00009         s2010 06 07.0324391 - 6490.4555 + 2183.2275 +  914.7962   ~0IsfC51"
ADES = {"permID": "9", "obsTime": "2010-06-07T00:46:42.73Z", "ra": 172.5544167, "dec": 3.4883611, "stn": "691"}
OBSERVATIONS = {
    "160 columns": RECORD.replace(" C2", " S2").replace("691", "C51") + SECOND,
    "search": json.dumps([{"original_record": RECORD}]),
    "ADES JSON": json.dumps({"ades": {"obsBlock": [{"obsData": {"optical": [ADES]}}]}}),
    "rwo": "END_OF_HEADER\n 9         O C   2010 06 07.032439      1.000E-06 11 30 13.060  1.500E-01    0.500 F    0.000    0.100 "
    "+03 29 19.10  1.000E-01    0.500 F    1.000   -0.123 16.6 R  0.70   0.02   L 691      1.33 1 1",
    "Horizons": "Center-site name: GEOCENTRIC\n Date__(UT)__HR:MN:SC.fff     R.A._____(ICRF)_____DEC\n$$SOE\n"
    " 2010-Jun-07 00:46:42.730 *m  11 30 13.06 +03 29 18.1\n$$EOE",
    "Horizons CSV": "Center-site name: GEOCENTRIC\n Date__(UT)__HR:MN:SC.fff, , , R.A.__(a-app), DEC___(a-app), R.A._(ICRF), DEC__(ICRF),\n"
    "$$SOE\n 2010-Jun-07 00:46:42.730,*,m, 172.7, 3.4, 172.5544167, 3.4883611,\n$$EOE",
}  # fmt: skip


@pytest.mark.parametrize("kind", OBSERVATIONS)
def test_each_format_gives_the_same_position(kind):
    rows, plain = (orbitfit.read_observations(io.StringIO(text)) for text in (OBSERVATIONS[kind], RECORD))
    assert abs(rows.t - plain.t) * 86400 < 0.01 and separation(rows.direction, plain.direction) < 0.001 * ARCSEC


def test_radar_from_jpls_api_and_from_an_rwo_file():
    fields = ["des", "epoch", "value", "sigma", "units", "freq", "rcvr", "xmit", "bp"]
    api = json.dumps(
        {"fields": fields, "data": [["9", "2012-01-27 06:30:00", "2e8", "25", "us", "8560", "-43", "-14", "C"]]}
    )
    rwo = " 9         R c   2012 01 27 06:30:00  29979245.80000   3.7   3.74741 F     0.00000     0.06586 253 265      0.24 1"
    for rows in (orbitfit.read_observations(io.StringIO(text)) for text in (api, rwo)):
        assert (rows.site[0], rows.transmitter[0]) == ("265", "253")
        assert (rows.echo[0], rows.sigma[0]) == pytest.approx((200, 25e-6), rel=1e-5)
