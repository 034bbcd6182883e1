"""A candidate becomes a link only when a full fit, with the planets and the stations' errors, bears it out."""

from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.errors import OrbitfitError
from orbitfit.core.orbit import Orbit
from orbitfit.correction.corrector import ROUGH, converge, evaluate
from orbitfit.correction.equations import OutOfWorkError, Problem
from orbitfit.fitting.measures import is_strained

STRAY = 25.0  # χ² of one row
FEWEST_ROWS, FEWEST_NIGHTS = 6, 3
WILDEST_E = 1.3  # three nights can be joined by a fast hyperbola by chance


class Link(NamedTuple):
    rows: Array
    orbit: Orbit


def proved(problem: Problem, rows: Array, orbit: Orbit) -> Link | None:
    """The problem holds those rows, in order of time. A stray one is dropped, unless it has a name."""
    try:
        while len(arc := problem.arc) >= FEWEST_ROWS and arc.nights >= FEWEST_NIGHTS:
            with np.errstate(all="ignore"):
                solution = converge(evaluate(problem, orbit, restrained=True), ROUGH)
            chi2 = np.sum(solution.weighted[:, :, -1] ** 2, axis=1) * (arc.name == "")
            if chi2.max() < STRAY:
                is_sound = not is_strained(solution) and solution.orbit.elements.e < WILDEST_E
                return Link(rows, solution.orbit) if is_sound else None
            kept = np.delete(np.arange(len(arc)), chi2.argmax())
            problem, rows, orbit = problem[kept], rows[kept], solution.orbit
    except (OrbitfitError, OutOfWorkError, ArithmeticError, ValueError):
        pass
    return None


def prove_each(claims: list[tuple[Problem, Array, Orbit]]) -> list[Link]:
    return [link for claim in claims if (link := proved(*claim))]
