"""What lies in the ellipse that a trial orbit foresees on each night, and how likely it is to be the body."""

import math

from orbitfit.core.compiled import inner_kernel
from orbitfit.core.constants import Array
from orbitfit.survey.linking.odds import crowding_after
from orbitfit.survey.linking.trial import Sky, Trial, foresee, miss

GATE = 25.0  # χ² of a detection against its prediction
# The logarithms of the odds against chance. A pair may be long odds, since the fit that follows will test its motion.
LONE_ODDS, PAIR_ODDS = math.log(1e3), math.log(1e-3)
WIDEST = 1e-2  # radians of sigma: a wider ellipse is not straight
MOST_NEAR = 200  # detections in one ellipse
ONE_EXPOSURE = 1e-6  # days
BLUR = 0.03  # of an ellipse's length, added to its width: it is a little bent, and turns during the night
SPARE_SPEED, PARALLAX = 3e-3, 9e-5  # radians a day, for a body that was turning; and the Earth's diameter in au
ROW, X, Y, ODDS = range(4)  # the columns of `near`


@inner_kernel
def best_addition(sky: Sky, trial: Trial, count: int, below: float, near: Array) -> tuple[int, int, float]:
    """The two rows whose odds are the best under `below`, and those odds. A row is -1 where there is none."""
    first, second, best = -1, -1, PAIR_ODDS
    for night in range(sky.middles.size):
        found, spread = _look(sky, trial, count, night, near)
        wait = math.inf
        for used in trial.rows[:count]:
            wait = min(wait, abs(sky.t[used] - sky.t[sky.middles[night]]) + sky.spans[night])
        for k in range(found):
            row = int(near[k, ROW])
            if max(best, LONE_ODDS) < near[k, ODDS] < below:
                first, second, best = row, -1, near[k, ODDS]
            for j in range(found):
                other = int(near[j, ROW])
                gap = sky.t[other] - sky.t[row]
                if gap > ONE_EXPOSURE:
                    # The prediction's error has grown as the square of the wait, and changes little within the gap.
                    variance = sky.sigma[row] ** 2 + sky.sigma[other] ** 2 + spread * (2 * gap / wait) ** 2 / 2
                    chi2 = ((near[j, X] - near[k, X]) ** 2 + (near[j, Y] - near[k, Y]) ** 2) / variance
                    if chi2 < GATE:
                        odds = (
                            near[k, ODDS] - chi2 / 2 - math.log(math.tau * variance * crowding_after(sky, row, other))
                        )
                        if best < odds < below:
                            first, second, best = row, other, odds
    return first, second, best


@inner_kernel
def _look(sky: Sky, trial: Trial, count: int, night: int, near: Array) -> tuple[int, float]:
    """Fill `near` with the night's rows in the ellipse, of exposures not yet used. Their number, and its variance."""
    middle, found = sky.middles[night], 0
    foresee(sky, trial, middle)
    xx = xy = yy = key = 0.0
    for i in range(6):
        for j in range(6):
            xx += trial.slopes[0, i] * trial.covariance[i, j] * trial.slopes[0, j]
            xy += trial.slopes[0, i] * trial.covariance[i, j] * trial.slopes[1, j]
            yy += trial.slopes[1, i] * trial.covariance[i, j] * trial.slopes[1, j]
    if not xx + yy < WIDEST**2:
        return 0, 0.0
    for k in range(3):
        key += trial.toward[k] * sky.across[k]
    blur, travel = BLUR**2 * (xx + yy), (2 * _seeds_speed(sky, trial) + SPARE_SPEED) * sky.spans[night]
    reach = math.sqrt(GATE * (xx + yy + sky.sigma[middle] ** 2)) + travel + PARALLAX / trial.toward[3]
    for row in range(_first_beyond(sky, night, key - reach), _first_beyond(sky, night, key + reach)):
        apart = 0.0
        for k in range(3):
            apart += (sky.direction[row, k] - trial.toward[k]) ** 2
        if apart > reach * reach or found == MOST_NEAR:
            continue
        x, y = miss(sky, trial, row, sky.t[row] - sky.t[middle])
        a, b = xx + blur + sky.sigma[row] ** 2, yy + blur + sky.sigma[row] ** 2
        area = a * b - xy * xy
        chi2 = (b * x * x - 2 * xy * x * y + a * y * y) / area
        if chi2 < GATE and _is_new_exposure(sky, trial, count, row):
            near[found, ROW], near[found, X], near[found, Y] = row, x, y
            near[found, ODDS] = -chi2 / 2 - math.log(math.tau * math.sqrt(area) * sky.crowding[row])
            found += 1
    return found, xx + yy


@inner_kernel
def _seeds_speed(sky: Sky, trial: Trial) -> float:
    first, last, squared = trial.rows[0], trial.rows[3], 0.0
    for k in range(3):
        squared += (sky.direction[last, k] - sky.direction[first, k]) ** 2
    return math.sqrt(squared) / (sky.t[last] - sky.t[first])


@inner_kernel
def _first_beyond(sky: Sky, night: int, key: float) -> int:
    low, high = sky.starts[night], sky.starts[night + 1]
    while low < high:
        half = (low + high) // 2
        low, high = (half + 1, high) if sky.key[half] < key else (low, half)
    return low


@inner_kernel
def _is_new_exposure(sky: Sky, trial: Trial, count: int, row: int) -> bool:
    is_new = True
    for used in trial.rows[:count]:
        is_new = is_new and abs(sky.t[used] - sky.t[row]) > ONE_EXPOSURE
    return is_new
