"""Star-catalogue biases, from JPL's bias.dat (Eggl et al. 2020)."""

from dataclasses import replace

import numpy as np

from orbitfit.core.constants import ARCSEC, YEAR, Array
from orbitfit.core.errors import InputError
from orbitfit.core.observations import Observations
from orbitfit.core.vectors import angles, east_and_north, normalized

SIDE = 64
# The table's columns, as ADES names them. JPL leaves the ones that are not named here uncorrected.
CATALOGUES = (
    *("USNOA1", "USNOSA1", "USNOA2", "USNOSA2", "UCAC1", None, "GSC1.1", "GSC1.2", None, "GSCACT", "SDSS8", "USNOB1"),
    *("PPM", "UCAC4", "UCAC2", "PPMXL", "UCAC3", "NOMAD", "CMC14", "2MASS", "SDSS7", "CMC15", "SSTRC4", "URAT1"),
    *(None, None),
)


def pixel(direction: Array) -> Array:
    """HEALPix, in RING order (Górski et al. 2005)."""
    turn, z = angles(direction)[0] / (np.pi / 2) % 4, direction[:, 2]
    rising, falling = (np.floor(SIDE * (0.5 + turn + sign * 0.75 * z)) for sign in (-1, 1))
    ring = SIDE + 1 + rising - falling
    belt = 2 * SIDE * (SIDE - 1) + (ring - 1) * 4 * SIDE + (rising + falling - SIDE + 2 - ring % 2) // 2 % (4 * SIDE)
    size = SIDE * np.sqrt(3 * np.maximum(1 - np.abs(z), 0))
    ring = np.floor(turn % 1 * size) + np.floor((1 - turn % 1) * size) + 1
    cap = np.where(z > 0, 2 * ring * (ring - 1), 12 * SIDE**2 - 2 * ring * (ring + 1)) + np.floor(turn * ring)
    return np.where(np.abs(z) <= 2 / 3, belt, cap).astype(int)


def debiased(observations: Observations, name: str, lines: list[str]) -> Observations:
    """With the biases of the table, given as its name and lines, subtracted."""
    table = [(number, line) for number, line in enumerate(lines, 1) if line.strip() and line[0] != "!"]
    if len(table) != 12 * SIDE**2:
        raise InputError(f"{name}: {len(table):,} rows, where JPL's bias.dat of 2018 has {12 * SIDE**2:,}.")
    columns = {catalogue: k for k, catalogue in enumerate(CATALOGUES)}
    column = np.array([columns.get(catalogue, -1) for catalogue in observations.catalogue.tolist()])
    rows = np.flatnonzero((column >= 0) & observations.optical)
    pixels, places = np.unique(pixel(observations.direction[rows]), return_inverse=True)
    values = np.empty((len(pixels), len(CATALOGUES), 4))
    for k, (number, line) in enumerate(table[p] for p in pixels):
        try:
            values[k] = np.asarray_chkfinite(line.split(), float).reshape(len(CATALOGUES), 4)
        except ValueError:
            raise InputError(f"{name}, line {number}: a row must hold {4 * len(CATALOGUES)} numbers.") from None
    found = values[places, column[rows]]
    bias = (found[:, :2] + found[:, 2:] * observations.t[rows, None] / (1000 * YEAR)) * ARCSEC
    direction = observations.direction.copy()
    direction[rows] = normalized(direction[rows] - np.einsum("ni,nij->nj", bias, east_and_north(direction[rows])))
    return replace(observations, direction=direction, debiased=(column >= 0) & observations.optical)
