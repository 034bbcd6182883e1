"""Links within a few weeks. The sky and the dates are cut into tiles, which are searched apart."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from orbitfit.core.constants import DEGREE, Array
from orbitfit.core.observations import Observations, numbered_runs
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import normalized
from orbitfit.correction.equations import Problem
from orbitfit.correction.weights import weights_of
from orbitfit.sky import planets
from orbitfit.survey.batch import warm_up
from orbitfit.survey.linking.growth import candidates
from orbitfit.survey.linking.proof import FEWEST_ROWS, Link, prove_each
from orbitfit.survey.linking.seeds import LONGEST_WAIT, Detections, seeds_of
from orbitfit.survey.workers import Workers

TILE, MARGIN = 12 * DEGREE, 6 * DEGREE  # the side of the cube in which a seed begins, and how far beyond it may grow
TILE_DAYS = 30.0
PROOFS_AT_ONCE = 200
SEARCH_SECONDS, PROOF_SECONDS = 1e-4, 1e-3  # for each detection, and for each candidate

Candidate = tuple[Array, Orbit, float]  # with the logarithm of its odds


def nearby_links(rows: Observations, group: Array, workers: Workers) -> list[Link]:
    """The rows are in order of time. Those of one `group` are taken whole or not at all."""
    weights = weights_of(rows)
    sigma = weights.sigma.max(axis=1)
    instants, which = np.unique(rows.t, return_inverse=True)
    sway = rows.observer[:, 3:] - planets.heliocentric(planets.EARTH, instants)[which, 3:]
    found = Detections(rows.t, rows.direction, rows.observer[:, :3].copy(), sigma, numbered_runs(rows.t), group, sway)
    cells = np.column_stack([(found.direction - found.direction[0]) / TILE + 0.5, (rows.t - rows.t[0]) / TILE_DAYS])
    tile = np.unique(np.floor(cells), axis=0, return_inverse=True)[1].ravel()
    results = workers.run(_searches(found, tile), SEARCH_SECONDS * len(rows), warm_up)
    grown = [one for some in workers.watched(((1, some) for some in results), tile.max() + 1) for one in some]
    claims = [(Problem(rows[some], weights[some]), some, orbit) for some, orbit in _without_overlap(grown, found)]
    tasks = (partial(prove_each, claims[k : k + PROOFS_AT_ONCE]) for k in range(0, len(claims), PROOFS_AT_ONCE))
    return [link for links in workers.run(tasks, PROOF_SECONDS * len(claims), warm_up) for link in links]


def _searches(found: Detections, tile: Array) -> Iterator[Callable[[], list[Candidate]]]:
    tree, order = KDTree(found.direction), np.argsort(tile, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
        centre = normalized(found.direction[own].mean(axis=0))
        reach = np.linalg.norm(found.direction[own] - centre, axis=1).max() + MARGIN
        near = np.array(tree.query_ball_point(centre, reach, return_sorted=True))
        near = near[
            (found.t[near] > found.t[own[0]] - LONGEST_WAIT) & (found.t[near] < found.t[own[-1]] + LONGEST_WAIT)
        ]
        yield partial(_search, found.take(near), near, tile[near] == tile[own[0]])


def _search(found: Detections, numbers: Array, is_own: Array) -> list[Candidate]:
    seeds = seeds_of(found, is_own)
    grown = candidates(found, seeds) if len(seeds) else []
    return [(numbers[rows], Orbit(float(found.t[rows[0]]), state), odds) for rows, state, odds in grown]


def _without_overlap(grown: list[Candidate], found: Detections) -> Iterator[tuple[Array, Orbit]]:
    """The likeliest first. A later one keeps what is left of it."""
    is_taken, named = np.zeros(len(found.t), bool), np.flatnonzero(found.group >= 0)
    named = named[np.argsort(found.group[named], kind="stable")]
    groups = np.split(named, np.flatnonzero(np.diff(found.group[named])) + 1)
    for rows, orbit, _ in sorted(grown, key=lambda one: -one[2]):
        free = rows[~is_taken[rows]]
        if len(free) >= FEWEST_ROWS:
            free = np.unique(np.concatenate([free, *(groups[k] for k in found.group[free] if k >= 0)]))
            is_taken[free] = True
            yield free, orbit
