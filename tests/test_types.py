"""A user's type checker catches a slip, and passes what the docs show."""

from mypy import api

from tests.paths import ROOT

RIGHT = """
import datetime, pathlib, orbitfit
rows = orbitfit.read_observations(["a.csv", pathlib.Path("b.obs")], object=433, time_scale="tt")
fits = orbitfit.fit(rows, site="G96", dynamics="two-body", strict=True, epoch=2460000.5)
fits = orbitfit.correct(fits, open("c.csv"), nongrav=["A2"], frame=1805.0)
orbitfit.predict(fits[0], ["2025-01-01", datetime.date.today(), 60000], step=None)
orbitfit.write_orbits(fits, "orbits.txt", format="mpcorb")
"""
WRONG = {
    'orbitfit.predcit("a.csv")': "predcit",
    'orbitfit.fit("a.csv", sight="G96")': "sight",
    'orbitfit.predict("a.csv", sight="G96")': "sight",
    'orbitfit.fit("a.csv", dynamics="nbody")': "nbody",
    "orbitfit.fit(42)": "int",
}


def test_mypy_objects_to_each_slip_and_to_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    (script := tmp_path / "script.py").write_text(RIGHT + "\n".join(WRONG))
    report, _, _ = api.run([str(script), "--follow-imports", "silent", "--cache-dir", str(tmp_path)])
    errors = [line for line in report.splitlines() if "error:" in line]
    assert len(errors) == len(WRONG) and all(word in line for word, line in zip(WRONG.values(), errors)), report
