"""Rebuild the simulated survey in observations/. Run it from the root: python -m tools.build_survey_sample

orbitfit/examples has copies of both files.
"""

import orbitfit
from tests.paths import SAMPLES
from tests.survey.field import simulated_field

if __name__ == "__main__":
    rows, orbits = simulated_field(bodies=5, false=10, seed=0)
    with (SAMPLES / "survey.csv").open("w") as file:
        file.write("# Simulated, not observed: five asteroids on four nights, among false detections.\n")
        rows.drop(columns="truth").to_csv(file, index=False, float_format="%.6f")
    known = orbitfit.elements(orbits[:2])[["name", "epoch_jd_tdb", "x", "y", "z", "vx", "vy", "vz"]]
    with (SAMPLES / "survey_known.csv").open("w") as file:
        file.write("# Simulated: the orbits of two of the asteroids in survey.csv.\n")
        known.to_csv(file, index=False)
