"""Tracklets, and pairs of them on two nights that may be one body."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from orbitfit.core.constants import DEGREE, Array
from orbitfit.core.vectors import dot, length, normalized

LONGEST_GAP = 0.2  # days between a tracklet's two detections
FASTEST = 5 * DEGREE  # a day
PARTNERS = 4  # for each detection, the slowest; so in a crowded field the fastest bodies are the first to be lost
NEXT_NIGHTS, LONGEST_WAIT = 3, 16.0  # with which a night is paired; and days
MATCHES = 3  # for each tracklet, on each of those nights
NEAREST = 0.05  # au: the Earth's turning may add to a tracklet's rate as much as it would from here
# What a steady acceleration across the sky leaves out: for the main belt, and then for each degree a day of speed.
DRIFT, DRIFT_PER_SPEED = 0.01 * DEGREE, 0.03  # a day
PULL, PULL_PER_SPEED = 0.02 * DEGREE, 0.05  # a day²
JERK, JERK_PER_SPEED = 3e-4 * DEGREE, 0.003  # a day³
SLACK = 0.5  # a match may be farther than the nearest by this share, which halves the search
FARTHEST = 0.3 * DEGREE  # a day: parallax from NEAREST parts two tracklets by less, so the search may stop there
RATE_WEIGHT = 0.5  # days: a change of rate times this is as unlikely as such a miss in place


class Detections(NamedTuple):
    t: Array
    direction: Array
    observer: Array  # (n, 3)
    sigma: Array
    night: Array
    group: Array  # a number for each name; -1 for none
    sway: Array  # (n, 3): the observer's velocity about the Earth's centre

    def take(self, rows: Array) -> "Detections":
        return Detections(*(column[rows] for column in self))


class Tracklets(NamedTuple):
    rows: Array  # (n, 2)
    t: Array
    place: Array
    rate: Array  # (n, 3)
    rate_sigma: Array
    sway: Array  # across the line of sight

    def carried_to(self, t: float) -> Array:
        """Along great circles: the places, then the weighted rates."""
        speed, dt = length(self.rate)[:, None] + 1e-30, (t - self.t)[:, None]
        cos, sin = np.cos(speed * dt), np.sin(speed * dt)
        place, rate = self.place * cos + self.rate * (sin / speed), self.rate * cos - self.place * (speed * sin)
        return np.hstack([place, RATE_WEIGHT * rate])


def tracklets_of(found: Detections, rows: Array) -> Tracklets:
    """From one night's rows. Those with a name pair only with each other."""
    t, direction, group = found.t[rows], found.direction[rows], found.group[rows]
    apart = np.column_stack([direction, 10.0 * group])
    reach = FASTEST * min(np.ptp(t), LONGEST_GAP) + 1e-9
    near = quick_tree(apart).query(apart, 6 * PARTNERS, distance_upper_bound=reach)
    gap = t[np.minimum(near[1], len(t) - 1)] - t[:, None]
    speed = np.where((gap > 1e-5) & (gap < LONGEST_GAP), near[0] / np.maximum(gap, 1e-5), np.inf)
    first, rank = np.nonzero((speed < FASTEST) & (speed <= np.sort(speed)[:, [PARTNERS - 1]]))
    second, gap = near[1][first, rank], gap[first, rank]
    pairs = rows[np.column_stack([first, second])]
    place, rate = (
        normalized(direction[first] + direction[second]),
        (direction[second] - direction[first]) / gap[:, None],
    )
    sway = (found.sway[pairs[:, 0]] + found.sway[pairs[:, 1]]) / 2
    sway -= dot(sway, place)[:, None] * place
    return Tracklets(pairs, t[first] + gap / 2, place, rate, length(found.sigma[pairs]) / gap, sway)


def seeds_of(found: Detections, may_begin: Array) -> Array:
    """(n, 4): the rows of two tracklets each, with the least likely to have met by chance first."""
    nights = [tracklets_of(found, np.flatnonzero(found.night == night)) for night in np.unique(found.night)]
    nights = [night for night in nights if len(night.t)]
    pairs = [
        _matches(Tracklets(*(column[may_begin[early.rows[:, 0]]] for column in early)), late)
        for k, early in enumerate(nights)
        for late in nights[k + 1 : k + 1 + NEXT_NIGHTS]
        if late.t.mean() - early.t.mean() < LONGEST_WAIT and may_begin[early.rows[:, 0]].any()
    ]
    if not pairs:
        return np.empty((0, 4), np.int64)
    rows, oddness = map(np.concatenate, zip(*pairs))
    return rows[np.argsort(oddness, kind="stable")]


def quick_tree(points: Array) -> KDTree:
    """Each is searched only once, so it is built roughly, with large leaves."""
    return KDTree(points, leafsize=32, compact_nodes=False, balanced_tree=False)


def _matches(early: Tracklets, late: Tracklets) -> tuple[Array, Array]:
    """Under a steady acceleration, two tracklets carried to the time midway between them meet."""
    wait, middle = late.t.mean() - early.t.mean(), (late.t.mean() + early.t.mean()) / 2
    ahead, behind = early.carried_to(middle), late.carried_to(middle)
    apart, nearest = quick_tree(behind).query(ahead, MATCHES, SLACK, distance_upper_bound=FARTHEST * (1 + wait))
    one, other = np.nonzero(np.isfinite(apart))[0], nearest[np.isfinite(apart)]
    offset, speed = ahead[one] - behind[other], length(early.rate)[one]
    # Parallax parts them in a known direction, by as much as the body is near.
    sways = early.sway[one], late.sway[other]
    parting = -(sways[0] + sways[1]) * wait / 2
    nearness = np.clip(dot(offset[:, :3], parting) / (dot(parting, parting) + 1e-300), 0, 1 / NEAREST)[:, None]
    miss = length(offset[:, :3] - nearness * parting)
    change = length(offset[:, 3:] / RATE_WEIGHT + nearness * (sways[0] - sways[1]))
    noise = 3 * np.hypot(early.rate_sigma[one], late.rate_sigma[other]) + DRIFT + DRIFT_PER_SPEED * speed
    may_miss = noise * wait / 2 + (JERK + JERK_PER_SPEED * speed) * wait**3 / 12
    kept = (miss < may_miss) & (change < noise + (PULL + PULL_PER_SPEED * speed) * wait)
    oddness = may_miss * (length(offset[:, :3]) + noise) * (change + noise)
    return np.hstack([early.rows[one[kept]], late.rows[other[kept]]]), oddness[kept]
