"""The ways to start (docs/method.md). Each takes a problem and yields leads: starts, and the rows that they fit."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from orbitfit.core.constants import Array
from orbitfit.core.observations import Observations
from orbitfit.correction.equations import Problem
from orbitfit.fitting.candidates import Candidate
from orbitfit.initial.cauchy import initial_orbits, is_sunward
from orbitfit.initial.ranging import Ranging
from orbitfit.initial.revolutions import is_sparse, linked_starts
from orbitfit.initial.start import Start
from orbitfit.initial.windows import thinned, windows

HOPELESS_MISFIT = 300.0  # sigmas, some arcminutes: more than the planets or a short series can explain
WELL_OBSERVED = 4  # nights: three fix an orbit, and Lefèbre asks for a fourth to choose among the roots
SUNWARD_NIGHTS = 12  # by then the path shows more than the curvature that two orbits can share
SETTLED_SEASONS = 3  # two seasons fix the period, and a third checks it
SAME_DIP = (0.85, 1.18)  # ratios of distance within half a step of the ranging scan


class Lead(NamedTuple):
    window: Array
    starts: list[Start]
    on_trial: bool = False  # likely to be false, so it gets a small allowance of its own and cannot starve the next


Way = Callable[[Problem], Iterator[Lead]]
WayToRivals = Callable[[Problem, Candidate], Iterator[Lead]]


def cauchy_starts(problem: Problem, window: Array) -> list[Start]:
    sample = problem[thinned(window)]
    return initial_orbits(sample.arc, sample.weights.sigma.max(axis=1))


def ranging_starts(problem: Problem, window: Array) -> list[Start]:
    sample = problem[thinned(window)]
    return Ranging(sample.arc, sample.weights.as_if_independent).starts()


def cauchy_on_best_window(problem: Problem) -> Iterator[Lead]:
    for window in islice(windows(problem.arc), 1):
        yield Lead(window, cauchy_starts(problem, window), on_trial=is_sparse(problem.arc))


def ranging_on_best_window(problem: Problem) -> Iterator[Lead]:
    for window in islice(windows(problem.arc), 1):
        yield Lead(window, ranging_starts(problem, window), on_trial=is_sparse(problem.arc))


def counted_revolutions(problem: Problem) -> Iterator[Lead]:
    if is_sparse(problem.arc):
        for window, starts in linked_starts(problem.arc, problem.weights.sigma):
            yield from (Lead(window, [start], on_trial=True) for start in starts)


def both_on_other_windows(problem: Problem) -> Iterator[Lead]:
    for window in islice(windows(problem.arc), 1, None):
        yield Lead(window, cauchy_starts(problem, window))
        yield Lead(window, ranging_starts(problem, window))


def other_distances(problem: Problem, best: Candidate) -> Iterator[Lead]:
    """Cauchy's method again without the blunders, and ranging where the curvature may admit two orbits."""
    arc, clean = problem.arc, best.window[best.solution.used[best.window]]
    if is_settled(arc) or len(clean) < 3:
        return
    had_blunders = len(clean) < len(best.window)
    ambiguous = arc.nights < WELL_OBSERVED or (arc.nights <= SUNWARD_NIGHTS and is_sunward(arc))
    starts = cauchy_starts(problem, clean) if had_blunders else []
    if ambiguous and (had_blunders or best.start.method != "ranging"):
        middle = clean[len(clean) // 2]
        for start in ranging_starts(problem, clean):
            distance = math.dist(start.orbit.state[:3], arc.observer[middle, :3])
            if not SAME_DIP[0] < distance / best.solution.equations.sight.distance[middle] < SAME_DIP[1]:
                starts.append(start)
    yield Lead(clean, [start for start in starts if start.misfit < HOPELESS_MISFIT])


def other_revolutions(problem: Problem, best: Candidate) -> Iterator[Lead]:
    """With few nights, an orbit that makes more or fewer revolutions between the seasons may fit as well."""
    if problem.arc.nights <= WELL_OBSERVED:
        yield from counted_revolutions(problem)


def is_settled(arc: Observations) -> bool:
    """Whether an orbit that fits can have no rival at another distance."""
    return arc.seasons >= SETTLED_SEASONS
