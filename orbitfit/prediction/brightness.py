"""Magnitudes: the H, G law for asteroids (Bowell et al. 1989) and the power law for comets."""

import math

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.fit import Brightness
from orbitfit.core.observations import Observations
from orbitfit.core.vectors import length, separation
from orbitfit.dynamics.sight import Sight

# Add to get V. Source: the MPC's band offsets, and Find_Orb's. A blank band is photographic.
_TO_V = {
    "V": 0, "v": 0, "U": -1.3, "B": -0.8, "R": 0.4, "I": 0.8, "J": 1.2, "H": 1.4, "K": 1.7, "Y": 0.7, "C": 0.4,
    "W": 0.4, "L": 0.2, "G": 0.28, "u": 2.5, "g": -0.35, "r": 0.14, "i": 0.39, "z": 0.37, "y": 0.36, "w": -0.13,
    "c": -0.05, "o": 0.33,
}  # fmt: skip
ALBEDO = 0.154  # the mean for near-Earth asteroids, which the impact scales use
COMET_SLOPE = 4.0
GREATEST_PHASE = np.radians(120)


def dimming(r: Array, distance: Array, phase: Array, slope: Array | float, comet: Array | bool) -> Array:
    """Apparent less absolute magnitude. NaN for an asteroid beyond the phases that the law covers."""
    half = np.tan(np.minimum(phase, GREATEST_PHASE) / 2)
    g = np.where(comet, 0.15, slope)
    lit = (1 - g) * np.exp(-3.33 * half**0.63) + g * np.exp(-1.87 * half**1.22)
    asteroid = 5 * np.log10(r * distance) - 2.5 * np.log10(np.where((phase <= GREATEST_PHASE) & (lit > 0), lit, np.nan))
    return np.where(comet, 5 * np.log10(distance) + 2.5 * slope * np.log10(r), asteroid)


def _offset(band: str, mode: str) -> float:
    if band in ("", "UNK"):  # a table's bare magnitude is taken as V
        return _TO_V["B"] if not band and mode == "PHO" else 0.0
    return _TO_V.get(band[1] if len(band) == 2 and band[0] in "APSL" else band[0], 0.0)


def visual_magnitudes(arc: Observations) -> Array:
    return arc.mag + list(map(_offset, arc.band, arc.mode))


def estimate_brightness(arc: Observations, sight: Sight, used: Array, comet: bool) -> Brightness | None:
    """The median of what each magnitude implies. For a comet, nuclear magnitudes count only if there are no others."""
    rows = used & np.isfinite(arc.mag)
    if not rows.any():
        return None
    if comet and (total := rows & (arc.band != "N")).any():
        rows = total
    body, slope = sight.body[rows, :3], COMET_SLOPE if comet else 0.15
    visual = visual_magnitudes(arc)[rows]
    h = visual - dimming(length(body), sight.distance[rows], separation(body, sight.direction[rows]), slope, comet)
    return Brightness(round(float(np.nanmedian(h)), 2), slope, comet) if np.isfinite(h).any() else None


def diameter_km(h: float) -> float:
    return 1329 / math.sqrt(ALBEDO) * 10 ** (-h / 5)
