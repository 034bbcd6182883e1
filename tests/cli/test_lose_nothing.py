"""No command destroys an input, and output that is cut short is an error."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import orbitfit
from tests.paths import EXAMPLE, SAMPLES
from tests.simulation import km_apart

ORBITS = SAMPLES / "horizons_orbits.csv"


@pytest.mark.parametrize(
    "words",
    [
        "predict obs.csv -o obs.csv",
        "evolve obs.csv -o ./link.csv",
        "predict orbit.json --times obs.csv -o obs.csv",
        "fit obs.csv --residuals obs.csv",
        "correct orbit.json obs.csv --residuals orbit.json",
        "fit obs.csv -o out.csv --residuals out.csv",
        "fit obs.csv --json --residuals -",
    ],
)
def test_refused(run, words):
    shutil.copy(EXAMPLE, "obs.csv")
    os.link("obs.csv", "link.csv")
    run("fit", "obs.csv", "-o", "orbit.json")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run(*words.split(), status=2)
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_in_place_keeps_a_backup_only_of_what_would_be_lost(run):
    run("convert", SAMPLES / "12893.obs", "-o", "rows.psv")
    run("convert", "rows.psv", "--to", "xml", "-o", "rows.psv")
    run("fit", EXAMPLE, "-o", "orbit.json")
    run("correct", "orbit.json", EXAMPLE, "-o", "orbit.json")
    assert not list(Path().glob("*.bak"))
    whole = Path("orbit.json").read_bytes()
    assert "orbit.json.bak" in run("convert", "orbit.json", "--to", "mpcorb", "-o", "orbit.json").stderr
    assert Path("orbit.json.bak").read_bytes() == whole


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a limit on the size of files")
def test_a_full_disk_is_an_error_without_a_buffer(tmp_path):
    import resource

    with (tmp_path / "out").open("wb") as file:
        done = subprocess.run(
            [sys.executable, "-u", "-m", "orbitfit", "example"],
            stdout=file,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        )
    assert done.returncode == 2 and b"Traceback" not in done.stderr


def test_the_name_of_the_output_gives_its_format(run):
    for name in ("e.csv", "e.ecsv", "e.parquet"):
        run("predict", ORBITS, "--at", "2020-01-01", "-o", name)
    from astropy.table import QTable

    ra = pd.read_csv("e.csv").ra_deg.to_numpy()
    assert (
        QTable.read("e.ecsv")["ra_deg"].to_value("deg")
        == pytest.approx(ra)
        == pd.read_parquet("e.parquet").ra_deg.to_numpy()
    )


def test_convert_moves_an_orbit(run):
    run("convert", ORBITS, "--epoch", "2024-01-01", "-o", "later.json")
    moved, followed = orbitfit.elements("later.json"), orbitfit.evolve(ORBITS, "2024-01-01")
    assert km_apart(moved[["x", "y", "z"]], followed[["x", "y", "z"]]).max() < 0.001


def test_an_object_that_a_large_file_lacks(run):
    rows = "".join(f"b{k},59000,2.5,0.1,5.1234,{k / 7},3,4\n" for k in range(1100))
    Path("many.csv").write_text("name,epoch,a,e,i,node,peri,M\n" + rows)
    assert "Eros" in run("predict", "many.csv", ORBITS, "--object", "Eros").stdout
    assert "no object" in run("predict", "many.csv", "--object", "Eros", status=2).stderr
