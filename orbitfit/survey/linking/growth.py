"""From a seed to a candidate: its orbit says where to look on other nights, and each find sharpens it."""

import math

import numpy as np
from scipy.spatial import KDTree

from orbitfit.core.compiled import inner_kernel, kernel
from orbitfit.core.constants import GM_SUN, Array
from orbitfit.core.vectors import east_and_north, normalized
from orbitfit.survey.linking.seeds import Detections
from orbitfit.survey.linking.trial import MOST_ROWS, Sky, Trial, blank_trial, cost_of, foresee, miss, settle

DISTANCES = np.array([0.03, 0.08, 0.2, 0.45, 0.9, 1.5, 2.3, 4, 12, 40])  # au: where a fit may start
GATE = 25.0  # χ² of a detection against its prediction
# The logarithms of the odds against chance: for a night's detections to be kept, and for all that a seed has gained.
NIGHT_ODDS, LINK_ODDS = math.log(1e3), math.log(1e5)
FIRST_ODDS = -4.0  # for a night's first row, which in a long ellipse proves little until its partner is found
TRIES = 8  # detections in one ellipse
WIDEST = 6e-3  # radians of sigma: a wider ellipse is not straight
NEIGHBOURS = 20  # from which the crowding is measured


def candidates(found: Detections, seeds: Array) -> list[tuple[Array, Array]]:
    """The rows of each, and its state at the first of them."""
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
    return [(order[rows], state) for rows, state in grown]


def _crowding(direction: Array) -> Array:
    """A night with few detections is taken to have them within a degree."""
    reach = KDTree(direction).query(direction, [NEIGHBOURS])[0][:, 0]
    return NEIGHBOURS / (math.pi * np.clip(reach, 1e-5, math.radians(1)) ** 2)


@kernel
def _grow_all(sky: Sky, trial: Trial, seeds: Array) -> list[tuple[Array, Array]]:
    grown, is_taken = [], np.zeros(sky.t.size, np.bool_)
    for seed in seeds:
        if (is_taken[seed[0]] and is_taken[seed[1]]) or (is_taken[seed[2]] and is_taken[seed[3]]):
            continue
        for k in range(4):
            trial.rows[k] = seed[k]
        count = _grow(sky, trial) if _start(sky, trial) else 0
        if count:
            grown.append((trial.rows[:count].copy(), trial.state.copy()))
            for row in trial.rows[: count if count >= _BEYOND_DOUBT else 0]:
                is_taken[row] = True
    return grown


_BEYOND_DOUBT = 7  # rows: the seeds within such a candidate would only find it again


@inner_kernel
def _ceiling(count: int) -> float:
    """The prior's usual share and one stray row, and then errors of 1.5 sigma."""
    return 20.0 + 2.25 * (2 * count - 6)


@kernel
def _start(sky: Sky, trial: Trial) -> bool:
    """From the two likeliest distances."""
    x, y, z = sky.direction[trial.rows[0]]
    h = math.sqrt(x * x + y * y) + 1e-300
    for k, value in enumerate((-y / h, x / h, 0.0, -z * x / h, -z * y / h, h, x, y, z)):
        trial.axes[k // 3, k % 3] = value
    costs = np.empty(DISTANCES.size)
    for k in range(DISTANCES.size):
        costs[k] = cost_of(sky, trial, 4) if _guess(sky, trial, DISTANCES[k]) else math.inf
    for _ in range(2):
        best = 0
        for k in range(DISTANCES.size):
            best = k if costs[k] < costs[best] else best
        if costs[best] < math.inf and _guess(sky, trial, DISTANCES[best]) and settle(sky, trial, 4, _ceiling(4)):
            return True
        costs[best] = math.inf
    return False


@inner_kernel
def _guess(sky: Sky, trial: Trial, distance: float) -> bool:
    """Through the first and last rows, both at this distance. Whether the Sun might hold it."""
    first, last, values = trial.rows[0], trial.rows[3], trial.values
    dt, squared, speed = sky.t[last] - sky.t[first], 0.0, 0.0
    for k in range(3):
        squared += (sky.observer[first, k] + distance * sky.direction[first, k]) ** 2
        values[k], values[k + 3] = 0.0, 0.0
    values[2] = 1 / distance
    for k in range(3):
        here = sky.observer[first, k] + distance * sky.direction[first, k]
        there = sky.observer[last, k] + distance * sky.direction[last, k]
        v = (there - here) / dt + GM_SUN * (2 * here + there) / 6 * dt / squared**1.5
        speed += v * v
        for axis in range(3):
            values[3 + axis] += v * trial.axes[axis, k] / distance
    return speed < 4 * GM_SUN / math.sqrt(squared)


@kernel
def _grow(sky: Sky, trial: Trial) -> int:
    """The number of rows, or 0 if chance could have given them."""
    count, odds, nights = 4, 0.0, 2
    first, second = sky.night[trial.rows[0]], sky.night[trial.rows[3]]
    is_done = np.zeros(sky.middles.size, np.bool_)
    while True:
        before = count
        for turn in range(2 * is_done.size):  # outward from the seed
            night = second + (turn + 1) // 2 * (-1 if turn % 2 else 1)
            if 0 <= night < is_done.size and not is_done[night]:
                more, gain = _add_night(sky, trial, count, night)
                if more > count:
                    is_new = night != first and night != second
                    count, is_done[night], nights, odds = more, True, nights + is_new, odds + gain * is_new
        if count == before or nights < 3:
            return count if odds > LINK_ODDS else 0


@kernel
def _add_night(sky: Sky, trial: Trial, count: int, night: int) -> tuple[int, float]:
    """The new number of rows, and the logarithm of the odds that they add."""
    saved, below = trial.values.copy(), math.inf
    for _ in range(TRIES):
        row, below = _likeliest(sky, trial, count, night, below, FIRST_ODDS)
        if row < 0:
            break
        more, odds, gain = count, 0.0, below
        while row >= 0 and more < MOST_ROWS:
            trial.rows[more] = row
            if not settle(sky, trial, more + 1, _ceiling(more + 1)):
                break
            more, odds = more + 1, odds + gain
            row, gain = _likeliest(sky, trial, more, night, math.inf, NIGHT_ODDS / 2)
        if odds > NIGHT_ODDS and (row < 0 or settle(sky, trial, more, _ceiling(more))):
            return more, odds
        for k in range(6):
            trial.values[k] = saved[k]
        settle(sky, trial, count, math.inf)
    return count, 0.0


@kernel
def _likeliest(sky: Sky, trial: Trial, count: int, night: int, below: float, best: float) -> tuple[int, float]:
    """The night's row with the best odds between two bounds, of an exposure not yet used; or -1."""
    middle, found = sky.middles[night], -1
    foresee(sky, trial, middle)
    xx = xy = yy = key = speed = 0.0
    for i in range(6):
        for j in range(6):
            xx += trial.slopes[0, i] * trial.covariance[i, j] * trial.slopes[0, j]
            xy += trial.slopes[0, i] * trial.covariance[i, j] * trial.slopes[1, j]
            yy += trial.slopes[1, i] * trial.covariance[i, j] * trial.slopes[1, j]
    if not xx + yy < WIDEST**2:
        return found, best
    first, blur = trial.rows[0], _BLUR**2 * (xx + yy)
    for k in range(3):
        key += trial.toward[k] * sky.across[k]
        speed += (sky.direction[trial.rows[3], k] - sky.direction[first, k]) ** 2
    speed = 2 * math.sqrt(speed) / (sky.t[trial.rows[3]] - sky.t[first]) + _SPARE_SPEED
    reach = (
        math.sqrt(GATE * (xx + yy + sky.sigma[middle] ** 2)) + speed * sky.spans[night] + _PARALLAX / trial.toward[3]
    )
    row, high = sky.starts[night], sky.starts[night + 1]
    while row < high:  # bisection, to the strip's edge
        half = (row + high) // 2
        row, high = (half + 1, high) if sky.key[half] < key - reach else (row, half)
    for near in range(row, sky.starts[night + 1]):
        if sky.key[near] > key + reach:
            break
        apart = 0.0
        for k in range(3):
            apart += (sky.direction[near, k] - trial.toward[k]) ** 2
        if apart > reach * reach:
            continue
        x, y = miss(sky, trial, near, sky.t[near] - sky.t[middle])
        a, b = xx + blur + sky.sigma[near] ** 2, yy + blur + sky.sigma[near] ** 2
        area = a * b - xy * xy
        chi2 = (b * x * x - 2 * xy * x * y + a * y * y) / area
        odds = -chi2 / 2 - math.log(math.tau * math.sqrt(area) * sky.crowding[near])
        if chi2 < GATE and odds > best and odds < below:
            is_free = True
            for used in trial.rows[:count]:
                is_free = is_free and abs(sky.t[used] - sky.t[near]) > 1e-6
            if is_free:
                found, best = near, odds
    return found, best


_BLUR = 0.03  # of an ellipse's length, added to its width: it is a little bent, and turns during the night
_SPARE_SPEED, _PARALLAX = 3e-3, 9e-5  # radians a day, for a body that was turning; and the Earth's diameter in au
