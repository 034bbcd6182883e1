"""A quick two-body fit of a few detections, in coordinates in which a short arc is almost linear.

They are Bernstein and Khushalani's (2000): x/z, y/z, 1/z, and the velocity over z, with z along the first sight line.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.core.compiled import inner_kernel
from orbitfit.core.constants import GM_SUN, LIGHT_SPEED, Array
from orbitfit.core.kepler import advance

MOST_ROWS = 200
MOST_STEPS = 12
SETTLED = 0.05  # of χ²: the gain that another step may promise
USUAL_SPEED = 0.7  # of a circular orbit's: the prior's sigma for each component of the velocity


class Sky(NamedTuple):
    """Detections, by night and then along `across`."""

    t: Array
    direction: Array
    observer: Array
    sigma: Array
    night: Array
    crowding: Array  # the night's detections in a steradian, around each
    key: Array  # the direction's part along `across`
    across: Array
    starts: Array  # each night's first row, and the end
    middles: Array  # each night's middle row in time
    spans: Array  # the most by which its rows differ from that time


class Trial(NamedTuple):
    rows: Array  # the first is the origin of place and time
    axes: Array  # (3, 3): x, y and z
    values: Array
    covariance: Array
    state: Array
    jacobian: Array  # of the state, by the values
    end: Array  # this and the next three are what `foresee` found
    transition: Array
    toward: Array
    slopes: Array  # (2, 6)
    normal: Array  # (6, 7)
    step: Array


def blank_trial() -> Trial:
    shapes: list[tuple[int, ...]] = [(3, 3), (6,), (6, 6), (6,), (6, 6), (6,), (6, 6), (4,), (2, 6), (6, 7), (6,)]
    return Trial(np.zeros(MOST_ROWS, np.int64), *map(np.zeros, shapes))


@inner_kernel
def set_state(sky: Sky, trial: Trial) -> None:
    p, axes, z = trial.values, trial.axes, 1 / trial.values[2]
    for k in range(3):
        x = (p[0] * axes[0, k] + p[1] * axes[1, k] + axes[2, k]) * z
        v = (p[3] * axes[0, k] + p[4] * axes[1, k] + p[5] * axes[2, k]) * z
        trial.state[k], trial.state[k + 3] = sky.observer[trial.rows[0], k] + x, v
        for j in range(3):
            trial.jacobian[k, j] = trial.jacobian[k + 3, j + 3] = axes[j, k] * z
        trial.jacobian[k, 2], trial.jacobian[k + 3, 2] = -x * z, -v * z


@inner_kernel
def foresee(sky: Sky, trial: Trial, row: int) -> None:
    """At that row's time: the state, the direction and distance, and the slopes of x/z and y/z by the values."""
    end, toward, axes = trial.end, trial.toward, trial.axes
    advance(trial.state, sky.t[row] - sky.t[trial.rows[0]], GM_SUN, end, trial.transition)
    squared = 0.0
    for k in range(3):
        squared += (end[k] - sky.observer[row, k]) ** 2
    toward[3], x, y, z = math.sqrt(squared), 0.0, 0.0, 0.0
    for k in range(3):
        end[k] -= end[k + 3] * toward[3] / LIGHT_SPEED
        d = end[k] - sky.observer[row, k]
        toward[k], x, y, z = d / toward[3], x + d * axes[0, k], y + d * axes[1, k], z + d * axes[2, k]
    for j in range(6):
        trial.slopes[0, j] = trial.slopes[1, j] = 0.0
    for m in range(6):
        east = north = 0.0
        for k in range(3):
            east += (axes[0, k] - x / z * axes[2, k]) / z * trial.transition[k, m]
            north += (axes[1, k] - y / z * axes[2, k]) / z * trial.transition[k, m]
        for j in range(6):
            trial.slopes[0, j] += east * trial.jacobian[m, j]
            trial.slopes[1, j] += north * trial.jacobian[m, j]


@inner_kernel
def miss(sky: Sky, trial: Trial, row: int, dt: float) -> tuple[float, float]:
    """Observed less computed x/z and y/z, for a row dt later than the one foreseen."""
    x = y = z = seen_x = seen_y = seen_z = 0.0
    end, axes = trial.end, trial.axes
    fall = GM_SUN * dt * dt / 2 / (end[0] ** 2 + end[1] ** 2 + end[2] ** 2) ** 1.5
    for k in range(3):
        d, seen = end[k] * (1 - fall) + end[k + 3] * dt - sky.observer[row, k], sky.direction[row, k]
        x, y, z = x + d * axes[0, k], y + d * axes[1, k], z + d * axes[2, k]
        seen_x, seen_y, seen_z = seen_x + seen * axes[0, k], seen_y + seen * axes[1, k], seen_z + seen * axes[2, k]
    return seen_x / seen_z - x / z, seen_y / seen_z - y / z


@inner_kernel
def _add_equation(normal: Array, slopes: Array, residual: float, weight: float) -> float:
    for i in range(6):
        for j in range(6):
            normal[i, j] += weight * slopes[i] * slopes[j]
        normal[i, 6] += weight * slopes[i] * residual
    return weight * residual * residual


@inner_kernel
def cost_of(sky: Sky, trial: Trial, count: int) -> float:
    """χ² with the prior's share. It leaves the normal equations."""
    set_state(sky, trial)
    trial.normal.fill(0.0)
    cost, state = 0.0, trial.state
    for row in trial.rows[:count]:
        foresee(sky, trial, row)
        east, north = miss(sky, trial, row, 0.0)
        cost += _add_equation(trial.normal, trial.slopes[0], east, sky.sigma[row] ** -2)
        cost += _add_equation(trial.normal, trial.slopes[1], north, sky.sigma[row] ** -2)
    weight = math.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2) / (GM_SUN * USUAL_SPEED**2)
    for k in range(3, 6):
        cost += _add_equation(trial.normal, trial.jacobian[k], -state[k], weight)
    trial.normal[2, 2] += trial.values[2] ** -2  # no step may trust the distance to better than itself
    return cost


@inner_kernel
def _invert(matrix: Array, inverse: Array) -> None:
    """Gauss and Jordan's sweep, which a positive definite matrix needs no pivoting for."""
    for i in range(6):
        for j in range(6):
            inverse[i, j] = matrix[i, j]
    for k in range(6):
        pivot, inverse[k, k] = 1 / inverse[k, k], 1.0
        for j in range(6):
            inverse[k, j] *= pivot
        for i in range(6):
            if i != k:
                factor, inverse[i, k] = inverse[i, k], 0.0
                for j in range(6):
                    inverse[i, j] -= factor * inverse[k, j]


@inner_kernel
def settle(sky: Sky, trial: Trial, count: int, ceiling: float) -> bool:
    """Fit the first `count` rows. Whether the cost comes under the ceiling."""
    step, cost = trial.step, math.inf
    for attempt in range(MOST_STEPS):
        cost, gain = cost_of(sky, trial, count), 0.0
        _invert(trial.normal, trial.covariance)
        for i in range(6):
            step[i] = 0.0
            for j in range(6):
                step[i] += trial.covariance[i, j] * trial.normal[j, 6]
            gain += step[i] * trial.normal[i, 6]
        if not gain > SETTLED or (attempt > 0 and cost - gain > 3 * ceiling) or attempt == MOST_STEPS - 1:
            break
        share = min(1.0, 0.5 * trial.values[2] / abs(step[2]))
        for i in range(6):
            trial.values[i] += share * step[i]
    return cost < ceiling
