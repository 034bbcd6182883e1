"""From a seed to a candidate: its orbit says where to look on other nights, and each find sharpens it."""

import math

import numpy as np

from orbitfit.core.compiled import inner_kernel, kernel
from orbitfit.core.constants import Array
from orbitfit.core.vectors import east_and_north, normalized
from orbitfit.survey.linking.ellipses import MOST_NEAR, best_addition
from orbitfit.survey.linking.guesses import start
from orbitfit.survey.linking.odds import LINK_ODDS, Grown, against_chance, log_odds
from orbitfit.survey.linking.proof import FEWEST_NIGHTS, FEWEST_ROWS
from orbitfit.survey.linking.seeds import Detections, quick_tree
from orbitfit.survey.linking.trial import MOST_ROWS, Sky, Trial, blank_trial, cost_of, set_state, settle

TRIES = 4  # additions that may fail in a row
NEIGHBOURS = 20  # from which the crowding is measured
GAUGE_EVERY = 10  # detections: those nearby share most of their neighbours, so they take the nearest gauge's figure


def candidates(found: Detections, seeds: Array) -> list[tuple[Array, Array, float]]:
    """The rows of each, its state at the first of them, and the logarithm of its odds against chance."""
    across = east_and_north(normalized(found.direction[seeds[0, 0]] + 1e-9))[0]
    night, key = np.unique(found.night, return_inverse=True)[1], found.direction @ across
    order = np.lexsort([key, night])
    found, night, starts = found.take(order), night[order], np.searchsorted(night[order], np.arange(night.max() + 2))
    nights = np.split(np.arange(len(order)), starts[1:-1])
    middles = np.array([rows[np.abs(found.t[rows] - found.t[rows].mean()).argmin()] for rows in nights])
    spans = np.array([np.abs(found.t[rows] - found.t[middle]).max() for rows, middle in zip(nights, middles)])
    crowding = np.concatenate([_crowding(found.direction[rows]) for rows in nights])
    sky = Sky(*found[:4], night, crowding, key[order], across, starts, middles, spans)
    grown = _grow_all(sky, blank_trial(), np.argsort(order)[seeds])
    odds = log_odds(sky, grown).tolist() if grown else []
    return [(order[rows], state, one) for (rows, state, *_), one in zip(grown, odds) if one > LINK_ODDS]


def _crowding(direction: Array) -> Array:
    """A night with few detections is taken to have them within a degree."""
    gauges = direction[::GAUGE_EVERY]
    reach = quick_tree(direction).query(gauges, [NEIGHBOURS])[0][quick_tree(gauges).query(direction)[1], 0]
    return NEIGHBOURS / (math.pi * np.clip(reach, 1e-5, math.radians(1)) ** 2)


@kernel
def _grow_all(sky: Sky, trial: Trial, seeds: Array) -> list[Grown]:
    grown, is_taken, near = [], np.zeros(sky.t.size, np.bool_), np.empty((MOST_NEAR, 4))
    for seed in seeds:
        if (is_taken[seed[0]] and is_taken[seed[1]]) or (is_taken[seed[2]] and is_taken[seed[3]]):
            continue
        for k in range(4):
            trial.rows[k] = seed[k]
        count = _grow(sky, trial, near) if start(sky, trial, _ceiling(4)) else 0
        nights = _nights(sky, trial, count)
        if nights >= FEWEST_NIGHTS and count >= FEWEST_ROWS:
            rows, cost = trial.rows[:count].copy(), cost_of(sky, trial, count)
            grown.append((rows, trial.state.copy(), trial.covariance.copy(), cost, against_chance(sky, rows)))
        if nights > FEWEST_NIGHTS:  # beyond doubt: the seeds within it would only find it again
            for row in trial.rows[:count]:
                is_taken[row] = True
    return grown


@inner_kernel
def _nights(sky: Sky, trial: Trial, count: int) -> int:
    nights = 0
    for k in range(count):
        is_new = True
        for earlier in range(k):
            is_new = is_new and sky.night[trial.rows[earlier]] != sky.night[trial.rows[k]]
        nights += is_new
    return nights


@inner_kernel
def _ceiling(count: int) -> float:
    """The prior's usual share and one stray row, and then errors of 1.5 sigma."""
    return 20.0 + 2.25 * (2 * count - 6)


@kernel
def _grow(sky: Sky, trial: Trial, near: Array) -> int:
    """Add the likeliest detection or pair of any night, for as long as one fits. The number of rows."""
    count, failures, below = 4, 0, math.inf
    values, covariance = trial.values.copy(), trial.covariance.copy()
    while failures < TRIES and count + 2 <= MOST_ROWS:
        first, second, odds = best_addition(sky, trial, count, below, near)
        if first < 0:
            break
        trial.rows[count], trial.rows[count + 1] = first, second
        more = count + 1 + (second >= 0)
        if settle(sky, trial, more, _ceiling(more)):
            count, failures, below = more, 0, math.inf
            _copy(trial.values, trial.covariance, values, covariance)
        else:
            failures, below = failures + 1, odds
            _copy(values, covariance, trial.values, trial.covariance)
            set_state(sky, trial)
    return count


@inner_kernel
def _copy(values: Array, covariance: Array, to_values: Array, to_covariance: Array) -> None:
    for i in range(6):
        to_values[i] = values[i]
        for j in range(6):
            to_covariance[i, j] = covariance[i, j]
