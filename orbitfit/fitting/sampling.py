"""Orbits drawn from all that fit a weak arc, to stand in for a covariance that would mislead."""

from dataclasses import replace

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.errors import MotionError, NoOrbitError
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import length
from orbitfit.correction.corrector import Solution
from orbitfit.correction.shared import CLOCK
from orbitfit.dynamics.trajectory import at_epoch
from orbitfit.fitting.measures import UNKNOWN, looseness
from orbitfit.initial.ranging import SAMPLES, Ranging
from orbitfit.initial.windows import thinned
from orbitfit.prediction.uncertainty import drawn

MOST_ROWS = 60  # ranging's work grows with the rows, and a weak arc's shape does not
PLANETS_SHOW = 10.0  # days, after which the planets' pull can reach the errors of observation
COVERS_THE_ARC = 15.0  # χ² above the best orbit's; six parameters add 5 in the median, and this once in 50


def sampled(solution: Solution, rivals: list[Solution]) -> Orbit:
    """The solution's orbit with samples: by ranging where that covers the arc, else from each orbit's Gaussian."""
    try:
        if orbit := _by_ranging(solution, rivals):
            return orbit
    except (MotionError, NoOrbitError, np.linalg.LinAlgError):
        pass
    if not rivals:
        return solution.orbit
    orbits = [at_epoch(other.orbit, solution.orbit.epoch) for other in (solution, *rivals)]
    return replace(solution.orbit, samples=np.concatenate([drawn(o, SAMPLES // len(orbits))[:, :6] for o in orbits]))


def _by_ranging(solution: Solution, rivals: list[Solution]) -> Orbit | None:
    rows = thinned(np.flatnonzero(solution.used & solution.problem.arc.optical), MOST_ROWS)
    part, orbit = solution.problem[rows], solution.orbit
    blur = part.weights.time_sigma**2 - (part.weights.shared[:, CLOCK] ** 2 if part.arc.nights == 1 else 0)
    sigma = np.sqrt(part.weights.as_if_independent**2 + solution.equations.rate[rows] ** 2 * blur[:, None])
    shift: Array | float = 0.0
    if looseness(solution) < UNKNOWN or part.arc.t[-1] - part.arc.t[0] > PLANETS_SHOW:  # they pull on all samples alike
        middle = at_epoch(orbit.with_parameters(orbit.state), Ranging(part.arc, part.weights.sigma).epoch)
        shift = (
            solution.equations.residuals[rows] - part.equations(Orbit(middle.epoch, middle.state, "two-body")).residuals
        )
    ranging = Ranging(part.arc, sigma, shift)
    states, chi2 = ranging.samples(
        np.array([s.equations.sight.distance[rows[ranging.middle]] for s in (solution, *rivals)])
    )
    own = np.sum((solution.equations.residuals[rows] / ranging.sigma) ** 2)
    if not np.median(chi2) < own + COVERS_THE_ARC:
        return None
    return replace(at_epoch(orbit, ranging.epoch), samples=states)


def typical(orbit: Orbit) -> Orbit:
    """The most central of an orbit's samples, with their spread about it as its covariance."""
    samples = orbit.samples
    assert samples is not None
    scaled = (samples - np.median(samples, axis=0)) / np.repeat(length(samples.std(axis=0).reshape(2, 3)), 3)
    centre = samples[length(scaled).argmin()]
    return replace(orbit, state=centre, covariance=(samples - centre).T @ (samples - centre) / len(samples))
