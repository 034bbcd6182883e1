"""Non-gravitational terms: whether the arc determines those asked for, and whether it calls for any."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import ARCSEC, Array
from orbitfit.core.errors import NoOrbitError
from orbitfit.core.observations import Observations
from orbitfit.core.orbit import LAWS, TERMS
from orbitfit.correction.corrector import ROUGH, Solution, evaluate
from orbitfit.correction.equations import Allowance, OutOfWorkError
from orbitfit.correction.outliers import settle
from orbitfit.correction.solvers import least_squares
from orbitfit.formats.text.designations import is_comet

# The test costs a fit, so it is made only where a force could show and is likely.
FEWEST_NIGHTS, FEWEST_ROWS = 8, 15  # nine unknowns need these to be checked
HIGH_SCATTER, MANY_REJECTED = 1.2, 0.08  # real arcs under gravity alone stay below both
COMETARY_E = 0.9  # hardly an asteroid has more
NEAR_EARTH_Q, DRIFT_SEASONS = 1.3, 3  # where the Yarkovsky drift is seen; two seasons only fix the period

SIGNIFICANT = 36.0  # fall of χ²: six sigma, since real errors are somewhat correlated
WORTH_A_WORD = 0.05  # of χ²: in thousands of rows, catalogue biases alone give a smaller fall
SERIOUS = 1.5  # χ² without the terms over χ² with them: the trend is a third of the whole
STRONGEST = 1e-5  # au/day²; no comet has been pushed this hard
STILL_BAD = 3.0  # residuals over sigmas that remain: the trouble is something else
NEARLY_ALL_CHI2, NEARLY_ALL_SHARE = 10.0, 0.1  # fewer terms do if they lose under 3 sigma, or a tenth of the gain
TREND = "leaves a trend in the residuals"
CHOICES = (("A2",), ("A1",), ("A1", "A2"), TERMS)  # the simplest first


class Trend(NamedTuple):
    option: str
    used: Array  # the rows that are sound once the terms are allowed for
    serious: bool  # the trend is a large part of the residuals
    rms: float

    @property
    def advice(self) -> str:
        return f'{TREND}; {self.option} removes it (RMS {self.rms / ARCSEC:.2f}")'


def usual_law(arc: Observations) -> str:
    return "marsden" if is_comet(arc.name[0]) else "inverse-square"


def can_show_a_push(arc: Observations) -> bool:
    return arc.nights >= FEWEST_NIGHTS and len(arc) >= FEWEST_ROWS


def undetermined(solution: Solution) -> list[str]:
    """The terms that are within three sigmas of zero."""
    orbit, sigmas = solution.orbit, np.sqrt((solution.least_squares[1] ** 2).sum(axis=1))
    return [term for k, term in enumerate(orbit.solved_terms, 6) if abs(orbit.parameters[k]) < 3 * sigmas[k]]


def find_trend(solution: Solution) -> Trend | None:
    """The fewest terms that remove a trend which gravity leaves. Rejected rows get a new hearing."""
    if not _is_worth_testing(solution):
        return None
    law = usual_law(solution.problem.arc)
    try:
        problem = replace(solution.problem, allowance=Allowance())
        pushed = settle(evaluate(problem, solution.orbit.solving_for(TERMS, LAWS[law]), solution.used), ROUGH)
        costs = {terms: _cost(pushed, terms) for terms in ((), *CHOICES)}
    except (NoOrbitError, OutOfWorkError):
        return None
    variance = max(1, costs[TERMS] / pushed.freedom)
    gain = costs[()] - costs[TERMS]
    credible = (
        pushed.converged and pushed.scatter <= STILL_BAD and np.abs(pushed.orbit.parameters[6:]).max() <= STRONGEST
    )
    if not credible or gain < max(SIGNIFICANT * variance, WORTH_A_WORD * costs[()]):
        return None
    enough = costs[TERMS] + max(NEARLY_ALL_CHI2 * variance, NEARLY_ALL_SHARE * gain)
    terms = next(terms for terms in CHOICES if costs[terms] < enough)
    option = f"--nongrav {','.join(terms)} --nongrav-law {law}"
    return Trend(option, pushed.used, costs[()] > SERIOUS * costs[TERMS], pushed.rms)


def _is_worth_testing(solution: Solution) -> bool:
    orbit, arc = solution.orbit, solution.problem.arc
    if orbit.dynamics != "n-body" or orbit.nongrav or not can_show_a_push(arc):
        return False
    fits_poorly = solution.scatter > HIGH_SCATTER or np.mean(~solution.used) > MANY_REJECTED
    if solution.problem.centre.is_planet:
        return bool(fits_poorly and not solution.problem.centre.is_giant)
    cometary = is_comet(arc.name[0]) or orbit.elements.e > COMETARY_E
    may_drift = orbit.elements.q < NEAR_EARTH_Q and arc.seasons >= DRIFT_SEASONS
    return bool(fits_poorly or cometary or may_drift)


def _cost(pushed: Solution, terms: tuple[str, ...]) -> float:
    """χ² with only these terms free and the others at zero, to first order."""
    rows = pushed.rows.copy()
    rows[:, -1] += rows[:, 6:-1] @ pushed.orbit.parameters[6:]
    rows = rows[:, [*range(6), *(6 + TERMS.index(term) for term in terms), -1]]
    return float(np.sum((rows[:, -1] - rows[:, :-1] @ least_squares(rows)[0]) ** 2))
