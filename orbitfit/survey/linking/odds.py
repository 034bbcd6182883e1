"""How much likelier a candidate's detections are to be one body than to have met by chance.

It is Bayes's factor, by Laplace's approximation: the bodies expected on orbits that fit, against the crowding.
"""

import math

import numpy as np

from orbitfit.core.compiled import inner_kernel
from orbitfit.core.constants import DEGREE, GM_SUN, Array
from orbitfit.core.vectors import dot, length
from orbitfit.initial.population import log_density, shapes
from orbitfit.survey.linking.trial import USUAL_SPEED, Sky

LINK_ODDS = math.log(1e3)  # so that about one in a thousand of the most doubtful links is false, if the model holds
MAGNITUDE = 23.0  # at which the bodies are counted: between the limits of today's surveys
REAL_SHARE, RATE_SPREAD = 0.3, 0.1 * DEGREE  # of the detections; and a day, among the bodies of one field

Grown = tuple[Array, Array, Array, float, float]  # rows, state, the trial's covariance and cost, `against_chance`


@inner_kernel
def crowding_after(sky: Sky, first: int, second: int) -> float:
    """Detections in a steradian where the second lies, if the first is not the body sought. It may be another body."""
    spread = sky.sigma[first] ** 2 + sky.sigma[second] ** 2 + (RATE_SPREAD * (sky.t[second] - sky.t[first])) ** 2
    return sky.crowding[second] + REAL_SHARE / (math.tau * spread)


def log_odds(sky: Sky, grown: list[Grown]) -> Array:
    members, states, covariances, costs, crowds = zip(*grown)
    state = np.array(states)
    r, v = length(state[:, :3]), state[:, 3:]
    distance = length(state[:, :3] - sky.observer[[rows[0] for rows in members]])
    chi2 = np.array(costs) - dot(v, v) * r / (GM_SUN * USUAL_SPEED**2)  # less the trial's own prior
    # A unit of the trial's six values holds a volume of place and velocity that grows as the distance to the seventh.
    volume = np.linalg.slogdet(math.tau * np.array(covariances))[1] / 2 + 7 * np.log(distance)
    bodies = log_density(*shapes(state), MAGNITUDE - 5 * np.log10(r * distance)) + volume
    return bodies - chi2 / 2 + np.array(crowds)


@inner_kernel
def against_chance(sky: Sky, rows: Array) -> float:
    """Of each night's first and last rows. Those between show that the tracklet is real, but not whose it is."""
    total = 0.0
    for row in rows:
        first = last = row
        for other in rows:
            if sky.night[other] == sky.night[row]:
                first, last = (
                    (other if sky.t[other] < sky.t[first] else first),
                    (other if sky.t[other] > sky.t[last] else last),
                )
        if row == first:
            total -= math.log(math.tau * sky.sigma[row] ** 2 * sky.crowding[row])
        elif row == last:
            total -= math.log(math.tau * sky.sigma[row] ** 2 * crowding_after(sky, first, row))
        else:
            total += 1.0  # its usual share of χ²/2
    return total
