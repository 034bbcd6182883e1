"""A first orbit for a seed's four rows: through the first and the last, at the distance that suits the other two."""

import math

import numpy as np

from orbitfit.core.compiled import inner_kernel, kernel
from orbitfit.core.constants import GM_SUN
from orbitfit.survey.linking.trial import USUAL_SPEED, Sky, Trial, settle

DISTANCES = np.array([0.03, 0.08, 0.2, 0.45, 0.9, 1.5, 2.3, 4, 12, 40])  # au: where a fit may start
TRIES = 2  # of them, the likeliest


@kernel
def start(sky: Sky, trial: Trial, ceiling: float) -> bool:
    """Whether a fit of the four rows comes under the ceiling."""
    x, y, z = sky.direction[trial.rows[0]]
    h = math.sqrt(x * x + y * y) + 1e-300
    for k, value in enumerate((-y / h, x / h, 0.0, -z * x / h, -z * y / h, h, x, y, z)):
        trial.axes[k // 3, k % 3] = value
    costs = np.empty(DISTANCES.size)
    for k in range(DISTANCES.size):
        costs[k] = _guess(sky, trial, DISTANCES[k])
    for _ in range(TRIES):
        best = 0
        for k in range(DISTANCES.size):
            best = k if costs[k] < costs[best] else best
        if costs[best] == math.inf:
            break
        _guess(sky, trial, DISTANCES[best])
        if settle(sky, trial, 4, ceiling):
            return True
        costs[best] = math.inf
    return False


@inner_kernel
def _guess(sky: Sky, trial: Trial, distance: float) -> float:
    """Set the values with both ends at this distance. Their rough cost, or infinity if the Sun could not hold it."""
    first, last, values, ends = trial.rows[0], trial.rows[3], trial.values, trial.end
    dt, squared, speed_squared = sky.t[last] - sky.t[first], 0.0, 0.0
    for k in range(3):
        ends[k] = sky.observer[first, k] + distance * sky.direction[first, k]
        ends[k + 3] = sky.observer[last, k] + distance * sky.direction[last, k]
        squared += ends[k] * ends[k]
        values[k], values[k + 3] = 0.0, 0.0
    values[2], r = 1 / distance, math.sqrt(squared)
    fall = GM_SUN * dt * dt / (6 * r * squared)
    for k in range(3):
        v = (ends[k + 3] - ends[k] + fall * (2 * ends[k] + ends[k + 3])) / dt
        speed_squared += v * v
        for axis in range(3):
            values[3 + axis] += v * trial.axes[axis, k] / distance
    if not speed_squared < 4 * GM_SUN / r:
        return math.inf
    cost = speed_squared * r / (GM_SUN * USUAL_SPEED**2)
    for row in trial.rows[1:3]:
        u = (sky.t[row] - sky.t[first]) / dt
        f, g = (1 - u) * (1 + fall * u * (2 - u)), u * (1 + fall * (1 - u * u))  # the chord, bent by the Sun
        along = whole = 0.0
        for k in range(3):
            offset = f * ends[k] + g * ends[k + 3] - sky.observer[row, k] - distance * sky.direction[row, k]
            along, whole = along + offset * sky.direction[row, k], whole + offset * offset
        cost += (whole - along * along) / (distance * sky.sigma[row]) ** 2
    return cost
