"""Rebuild orbitfit/report/plots/land.npy: land or sea at each half degree, from NOAA's GLOBE, which is public domain.

pip install global-land-mask
python tools/build_land_mask.py
"""

from pathlib import Path

import numpy as np
from global_land_mask import globe

if __name__ == "__main__":
    lat, lon = np.meshgrid(np.arange(-89.75, 90, 0.5), np.arange(-179.75, 180, 0.5), indexing="ij")
    np.save(Path(__file__).parents[1] / "orbitfit/report/plots/land.npy", np.packbits(globe.is_land(lat, lon), axis=1))
