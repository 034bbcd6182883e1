"""Orbits drawn from all that fit a weak arc, to stand in for a covariance that would mislead."""

import contextlib
from dataclasses import replace
from functools import lru_cache

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.errors import MotionError, NoOrbitError
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import length
from orbitfit.correction.corrector import Solution
from orbitfit.correction.equations import Problem
from orbitfit.correction.shared import CLOCK
from orbitfit.dynamics.sight import look, offsets
from orbitfit.dynamics.trajectory import Conic, at_epoch
from orbitfit.fitting.measures import UNKNOWN, looseness
from orbitfit.initial.ranging import SAMPLES, Draws, Ranging, middle_row
from orbitfit.initial.windows import thinned
from orbitfit.prediction.uncertainty import drawn, variants
from orbitfit.sky.centres import Centre

MOST_ROWS = 60  # ranging's work grows with the rows, and a weak arc's shape does not
PLANETS_SHOW = 10.0  # days, after which the planets' pull can reach the errors of observation
COVERS_THE_ARC = 15.0  # χ² above the best orbit's; six parameters add 5 in the median, and this once in 50


def sampled(solution: Solution, rivals: list[Solution]) -> Orbit:
    """The solution's orbit with samples. Where orbits about several centres fit, each kind has some."""
    centres = dict.fromkeys(other.problem.centre for other in (solution, *rivals))
    kinds = [[other for other in (solution, *rivals) if other.problem.centre == centre] for centre in centres]
    if len(kinds) == 1:
        return _of_one_kind(solution, rivals)
    own = _of_one_kind(solution, kinds[0][1:])
    groups = [variants(own)[:, :6]]
    for first, *others in kinds[1:]:
        with contextlib.suppress(MotionError):
            groups.append(variants(at_epoch(_of_one_kind(first, others), own.epoch))[: SAMPLES // 4, :6])
    return replace(own, samples=_shuffled(groups))


def _shuffled(groups: list[Array]) -> Array:
    """So that the first few stand for all."""
    return np.random.default_rng(0).permutation(np.concatenate(groups))


def _of_one_kind(solution: Solution, rivals: list[Solution]) -> Orbit:
    """By ranging where that covers the arc, else from each orbit's Gaussian."""
    with contextlib.suppress(MotionError, NoOrbitError):
        if orbit := by_ranging(solution, rivals):
            return orbit
    if not rivals:
        return solution.orbit
    orbits = [at_epoch(other.orbit, solution.orbit.epoch) for other in (solution, *rivals)]
    return replace(solution.orbit, samples=_shuffled([drawn(o, SAMPLES // len(orbits))[:, :6] for o in orbits]))


def by_ranging(solution: Solution, rivals: list[Solution]) -> Orbit | None:
    ranging, draws, own_chi2 = ranged(solution, *rivals)
    states, chi2 = ranging.samples(draws)
    if not np.median(chi2) < own_chi2 + COVERS_THE_ARC:
        return None
    return replace(at_epoch(solution.orbit, ranging.sample_epoch), samples=states)


@lru_cache(1)  # the samples and the chances are taken from the same draws
def ranged(solution: Solution, *rivals: Solution) -> tuple[Ranging, Draws, float]:
    """Ranging on a solution's rows, its draws, and the solution's own χ² in its terms."""
    rows = thinned(np.flatnonzero(solution.used & solution.problem.arc.optical), MOST_ROWS)
    part, centre = solution.problem[rows], solution.problem.centre
    arc, residuals = part.arc, solution.equations.residuals[rows]
    sigma = ranging_sigmas(part, solution.equations.rate[rows])
    shift: Array | float = 0.0
    if looseness(solution) < UNKNOWN or arc.t[-1] - arc.t[0] > PLANETS_SHOW:  # they pull on all samples alike
        conic = Conic(at_epoch(solution.equations.orbit, float(arc.t[middle_row(arc)])), centre)
        shift = (
            residuals
            - offsets(look(conic, arc.t, arc.observer, arc.sun_velocity), arc.observer, arc.direction)[0][:, :, -1]
        )
    ranging = Ranging(arc, sigma, shift, centre)
    known = [other.equations.sight.distance[rows[ranging.middle]] for other in (solution, *rivals)]
    return ranging, ranging.draws(np.array(known)), float(np.sum((residuals / sigma) ** 2))


def ranging_sigmas(problem: Problem, rate: Array) -> Array:
    weights = problem.weights
    blur = weights.time_sigma**2 - (weights.shared[:, CLOCK] ** 2 if problem.arc.nights == 1 else 0)
    return np.sqrt(weights.as_if_independent**2 + rate**2 * blur[:, None])


def typical(orbit: Orbit, centre: Centre) -> Orbit:
    """The most central of an orbit's samples, with their spread about it as its covariance."""
    samples = orbit.samples
    assert samples is not None
    if centre.is_planet and (held := centre.holds(centre.relative(samples, orbit.epoch))).any():
        samples = samples[held]
    spread = np.repeat(length(samples.std(axis=0).reshape(2, 3)), 3)
    middle = samples[length((samples - np.median(samples, axis=0)) / spread).argmin()]
    offsets = orbit.samples - middle
    return replace(orbit, state=middle, covariance=offsets.T @ offsets / len(offsets))
