"""A simulated patch of sky, whose truth is known."""

import numpy as np
import pandas as pd

from tests.simulation import EPOCH, MAIN_BELT, nights, orbit_entry, perturbed_observations, with_noise

DAYS = nights(0, 2, 5, 9)


def simulated_field(bodies, false, seed):
    """The detections, with `false` of them in each exposure; and the bodies' orbits."""
    draw = np.random.default_rng(seed)
    spread = [0.05, 0.02, 0.3, 0.3, 0.3, 1.0]
    orbits = [orbit_entry(tuple(draw.normal(MAIN_BELT, spread)), f"sim{k + 1}") for k in range(bodies)]
    real = pd.concat([perturbed_observations(orbit, DAYS) for orbit in orbits]).rename(columns={"object": "truth"})
    times = np.repeat(EPOCH + np.array(DAYS), false)
    places = {key: draw.uniform(real[key].min(), real[key].max(), len(times)) for key in ("lon", "lat")}
    rows = pd.concat([real, pd.DataFrame({"truth": "", "site": "500", "jd_tdb": times, **places})])
    return with_noise(rows.sort_values(["jd_tdb", "lon"], ignore_index=True), 0.2, seed), orbits
