"""Reject and recover outliers by the rule of Carpino, Milani and Chesley (2003)."""

from dataclasses import replace

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.errors import NoOrbitError
from orbitfit.correction.corrector import Solution, converge, evaluate
from orbitfit.correction.solvers import least_squares

REJECT, RECOVER = 8.0, 7.0
MOST_REJECTED = 0.2  # if the rule takes more, the weights are at fault, and it is run against the real scatter
_FEW = 18
_MOST_PASSES = 40
MEDIAN_CHI2 = 1.386  # with two degrees of freedom
_HOPELESS = 1e4
_BEST_TELESCOPE = 0.1  # of a guessed variance: below this, real errors have tails that are no blunders


def settle(solution: Solution, tolerance: float) -> Solution:
    """Correct and screen in turn, until neither changes anything."""
    seen = set()
    for _ in range(8):
        solution = converge(solution, tolerance)
        if not solution.converged and len(solution.used) > 3 * _FEW:  # no blunder does that to so many rows
            return solution
        seen.add(solution.used.tobytes())
        used = screen(solution) if solution.problem.reject else solution.used
        if used.tobytes() in seen:
            return solution
        fresh = evaluate(solution.problem, solution.equations, used, solution.restrained)
        solution = replace(fresh, steps=(*solution.steps, fresh.step()))
    return converge(solution, tolerance)


def statistic(solution: Solution, used: Array) -> tuple[Array, float]:
    """For the fit to these rows: each row's ξᵀ(C ∓ AΓAᵀ)⁻¹ξ, and the fit's sum of squares."""
    weighted = solution.weighted
    n, _, width = weighted.shape
    if used is solution.used:
        change, root = solution.least_squares
    else:
        change, root = least_squares(solution.independent(used))
    flat = weighted.reshape(-1, width)
    x, y = (flat[:, -1] - flat[:, :-1] @ change).reshape(n, 2).T
    leverage, sign = (flat[:, :-1] @ root).reshape(n, 2, -1), np.where(used, -1.0, 1.0)
    xx, yy = np.maximum(1 + sign * np.einsum("nak,nak->an", leverage, leverage), 0) + 1e-6
    xy = sign * np.einsum("nk,nk->n", leverage[:, 0], leverage[:, 1])
    chi2 = np.abs(yy * x * x - 2 * xy * x * y + xx * y * y) / np.maximum(xx * yy - xy * xy, 1e-12)
    return chi2, float((x * x + y * y) @ used)


def screen(solution: Solution) -> Array:
    """The rows to use. The equations are linear here, so the passes need no orbit computed."""
    try:
        if not solution.problem.estimates_sigma:
            used = _passes(solution, None)
            if np.count_nonzero(~used) <= max(2, MOST_REJECTED * len(used)):
                return used
        return _passes(solution, _BEST_TELESCOPE if solution.problem.estimates_sigma else 1.0)
    except NoOrbitError:
        return solution.used


def _passes(solution: Solution, least_variance: float | None) -> Array:
    """With `least_variance`, χ² is taken against the residuals' own variance, held to no less than that."""
    used, arc = solution.used, solution.problem.arc
    unknowns = solution.weighted.shape[2] - 1
    fewest = max(unknowns // 2 + 1, (len(used) + 1) // 2)
    recoveries = np.zeros(len(used), int)
    for _ in range(_MOST_PASSES):
        chi2, total = statistic(solution, used)
        count, worst = int(np.count_nonzero(used)), chi2[used].max()
        variance: Array | float = 1.0
        if least_variance is not None:
            freedom = max(2 * count - 2 - unknowns, 0) + 1
            typical = min(max(total - worst, 0) / freedom, np.median(chi2) / MEDIAN_CHI2 if count > _FEW else np.inf)
            variance = np.maximum(typical + 1 / freedom, np.where(solution.problem.weights.guessed, least_variance, 1))
        margin = 400 * 1.2 ** -min(count, 200)
        reject = used & (chi2 > np.maximum((REJECT + margin) * variance, worst / 4))
        recover = ~used & (chi2 <= (RECOVER + 0.75 * margin) * variance) & (recoveries < 2)  # so it cannot oscillate
        if reject.any():
            reject &= ~_last_of_apparition(arc.apparition, used & ~reject, chi2 / variance)
            room = min(count - fewest, 1 if count <= _FEW else count)
            ranked = np.flatnonzero(reject)[np.argsort(-chi2[reject])]
            reject[ranked[max(room, 0) :]] = False
        if not (reject.any() or recover.any()):
            break
        used, recoveries = (used & ~reject) | recover, recoveries + recover
    return used


def _last_of_apparition(apparition: Array, staying: Array, chi2: Array) -> Array:
    """The best row of each season that would otherwise be lost whole, unless it is alone or hopeless."""
    spared = np.zeros(len(chi2), bool)
    for season in np.flatnonzero((np.bincount(apparition, staying) == 0) & (np.bincount(apparition) > 1)):
        best = np.where(apparition == season, chi2, np.inf).argmin()
        spared[best] = chi2[best] < _HOPELESS
    return spared
