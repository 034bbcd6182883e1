"""Observations against a given orbit, with no refit."""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import DAY_S, Array
from orbitfit.core.fit import Evidence
from orbitfit.core.observations import Observations
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import dot, length
from orbitfit.correction.weights import weights_of
from orbitfit.dynamics.radar import echoes
from orbitfit.dynamics.sight import Sight, earliest, look, offsets
from orbitfit.dynamics.trajectory import follow
from orbitfit.prediction.uncertainty import CURVED, sampled_covariance, scattered

DISAGREES = 16.0  # χ²: four sigmas


class Comparison(NamedTuple):
    residuals: Array  # (n, 2): observed less computed, east and north
    rate: Array
    covariance: Array | None  # (n, 2, 2): of the computed place, if the orbit states one
    sight: Sight


def compare(orbit: Orbit, rows: Observations) -> Comparison:
    is_linear = orbit.covariance is not None and orbit.samples is None
    path = follow(orbit, earliest(rows.t, rows.observer), float(rows.t.max()) + 1e-3, is_linear)
    sight = look(path, rows.t, rows.observer, rows.sun_velocity, is_linear)
    system, rate = offsets(sight, rows.observer, rows.direction)
    covariance = system[:, :, :-1] @ orbit.covariance @ system[:, :, :-1].mT if is_linear else None
    if orbit.samples is not None or (covariance is not None and (covariance > CURVED**2).any()):
        covariance = sampled_covariance(sight.direction, scattered(orbit, rows.t, rows.observer, rows.sun_velocity))
    if (radar := ~rows.optical).any():
        system[radar, 0, -1], system[radar, 1, -1] = rows.echo[radar] - echoes(path, rows[radar])[0], 0
    return Comparison(system[:, :, -1], rate, covariance, sight)


class Check(NamedTuple):
    """Each pair of columns is along the track, then across it."""

    evidence: Evidence  # `used` means that the row agrees
    offsets: Array
    orbit_sigmas: Array  # NaN if the orbit states none
    own_sigmas: Array
    speed: Array
    run: Array  # a number for each night of each station


def checked(orbit: Orbit, arc: Observations) -> Check:
    (residuals, rate, covariance, _), weights = compare(orbit, arc), weights_of(arc)
    speed = length(rate)
    ahead = rate / (speed[:, None] + 1e-300)
    axes = np.stack([ahead, ahead[:, ::-1] * [-1, 1]], axis=1)
    stated = np.full((len(arc), 2, 2), np.nan) if covariance is None else covariance
    sigma = np.where(arc.optical[:, None], weights.sigma, 1.0)
    clock = rate * weights.time_sigma[:, None]
    whole = np.nan_to_num(stated) + sigma[:, None] ** 2 * np.eye(2) + np.nan_to_num(clock[:, :, None] * clock[:, None])
    chi2 = dot(residuals, np.linalg.solve(whole, residuals[..., None])[..., 0])
    chi2 = np.where(arc.optical, chi2, (residuals[:, 0] / weights.sigma[:, 0]) ** 2)
    orbit_sigmas = np.sqrt(np.einsum("nii->ni", axes @ stated @ axes.mT))
    own_sigmas = np.sqrt(np.einsum("nak,nk->na", axes**2, sigma**2))
    evidence = Evidence(arc, residuals, weights.sigma, chi2, chi2 < DISAGREES)
    return Check(evidence, np.einsum("nak,nk->na", axes, residuals), orbit_sigmas, own_sigmas, speed, weights.run)


def clock_error(check: Check, rows: Array) -> tuple[float, float] | None:
    """Seconds to add to one night's times, and their sigma, if that and nothing else is what its rows are off by."""
    seconds, own = check.offsets[rows, 0] / check.speed[rows] * DAY_S, check.own_sigmas[rows]
    spread = own[:, 0] / check.speed[rows] * DAY_S
    orbit = np.nan_to_num(check.orbit_sigmas[rows])
    shift = float(np.average(seconds, weights=spread**-2))
    sigma = math.hypot(spread.min(), np.mean(orbit[:, 0] / check.speed[rows]) * DAY_S)  # a night's rows err together
    left = ((seconds - shift) / spread) ** 2 + (check.offsets[rows, 1] / np.hypot(own[:, 1], orbit[:, 1])) ** 2
    return (shift, sigma) if (shift / sigma) ** 2 > DISAGREES > 2 * np.median(left) else None
