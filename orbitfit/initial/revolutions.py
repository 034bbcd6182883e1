"""Ranging for positions so far apart in time that the body may have gone round the Sun between them.

Two positions at two guessed distances fix an ellipse for each number of revolutions (Lambert's problem). The
neighbouring nights say which of these come near, and the distances of the nearest are then corrected.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import GM_SUN, LIGHT_SPEED, Array
from orbitfit.core.kepler import propagate
from orbitfit.core.observations import Observations
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import dot, length, normalized
from orbitfit.initial.start import Start
from orbitfit.initial.windows import night_ends

DISTANCES = np.geomspace(0.04, 12, 36)
_SHORTEST_GAP, _SHORTEST_PERIOD = 60.0, 200.0  # days
_LEVER = 30.0  # days: an error in a night's motion counts as the drift that it would make in this time
_PERTURBED, _WILD = math.radians(0.2), math.radians(5)  # the planets may cause a miss of the first, never the second
_MOST_REVOLUTIONS, _STEPS = 8, 16  # of the eccentric anomaly in one revolution
_NIGHTS, _PAIRS, _CORRECTED, _STARTS = 5, 3, 300, 6


class Links(NamedTuple):
    """Ellipses through both positions of a pair."""

    distances: Array  # (m, 2), from the observer
    swept: Array  # the eccentric anomaly between them
    sense: Array  # 1 if they go the shorter way round, else -1

    def take(self, which: Array) -> "Links":
        return Links(*(column[which] for column in self))


class RevolutionsWorking(NamedTuple):
    pair: Observations
    tried: int
    links: Links
    rms: Array  # of the misses on the sky, over the window


def is_sparse(arc: Observations) -> bool:
    """Whether there are several seasons, and none has nights enough to be sure of a start of its own."""
    return bool(arc.seasons > 1 and np.bincount(arc.apparition[night_ends(arc)[0]]).max() < 4)


def linked_starts(arc: Observations, sigma: Array) -> Iterator[tuple[Array, list[Start]]]:
    """For each of the shortest gaps of a sparse arc: a window of rows about it, and the starts that fit them best."""
    firsts, lasts = night_ends(arc)
    gaps = np.diff(arc.t[firsts])
    for gap in [k for k in np.argsort(gaps) if gaps[k] > _SHORTEST_GAP][:_PAIRS]:
        pair = firsts[gap : gap + 2]
        nights = np.argsort(np.abs(arc.t[firsts] - arc.t[pair].mean()))[:_NIGHTS]
        window = np.flatnonzero(np.isin(arc.night, nights))
        others = np.setdiff1d([firsts[nights], lasts[nights]], pair)  # a night's motion counts too
        yield window, _Linker(arc[pair], arc[others]).starts(float(sigma[others].mean()))


class _Linker:
    def __init__(self, pair: Observations, others: Observations) -> None:
        self.pair, self.others, self.gap = pair, others, float(pair.t[1] - pair.t[0])
        # The planets shift a whole night alike, so the motion within it is trusted far more than its place.
        since = others.t[:, None] - np.concatenate([pair.t, others.t])
        same_night = (since > 0) & (since < 1)
        lever = _LEVER / np.maximum((since * same_night).max(axis=1), 0.01)
        self.mixing = np.where(same_night.any(axis=1), lever, 1)[:, None] * (np.eye(len(others)) - same_night[:, 2:])

    def starts(self, sigma: float) -> list[Start]:
        every = self._scan()
        links = self._corrected(every.take(np.argsort(length(self._misses(every)))[:_CORRECTED]))
        rms = np.nan_to_num(length(self._misses(links)) / math.sqrt(2 * len(self.others)), nan=np.inf)
        order = np.argsort(rms)[: np.count_nonzero(rms < min(3 * rms.min(initial=np.inf) + _PERTURBED, _WILD))]
        _, distinct = np.unique(np.round(links.swept[order], 2), return_index=True)
        best = order[np.sort(distinct)[:_STARTS]]
        working = RevolutionsWorking(self.pair, len(every.swept), links := links.take(best), rms[best])
        states = propagate(self._states(links), links.distances[:, 0] / LIGHT_SPEED)[0]
        return [
            Start(Orbit(float(self.pair.t[0]), state, "two-body"), "ranging", miss / sigma, working)
            for state, miss in zip(states, working.rms)
        ]

    def _scan(self) -> Links:
        """Wherever the time of flight passes the gap, on a grid of both distances and the anomaly swept."""
        grid = np.stack(np.meshgrid(DISTANCES, DISTANCES, [1, -1]), axis=-1).reshape(-1, 3)
        revolutions = min(math.ceil(self.gap / _SHORTEST_PERIOD), _MOST_REVOLUTIONS)
        swept = (np.arange(revolutions * _STEPS) + 0.5) * math.tau / _STEPS
        late = self._lambert(Links(grid[:, None, :2], swept, grid[:, 2:]))[0] > 0
        cell, step = np.nonzero(late[:, 1:] != late[:, :-1])
        return self._timed(Links(grid[cell, :2], (swept[step] + swept[step + 1]) / 2, grid[cell, 2]))

    def _ends(self, links: Links) -> tuple[Array, Array]:
        ends = self.pair.observer[:, :3] + links.distances[..., None] * self.pair.direction
        return ends[..., 0, :], ends[..., 1, :]

    def _lambert(self, links: Links) -> tuple[Array, Array, Array]:
        """The log of the time of flight over the gap, and Lagrange's f and g, in universal variables."""
        first, second = self._ends(links)
        r1, r2, sine, versine = length(first), length(second), np.sin(links.swept), 1 - np.cos(links.swept)
        lever = links.sense * np.sqrt(r1 * r2 + dot(first, second))
        y = r1 + r2 - lever * sine / np.sqrt(versine)
        g = lever * np.sqrt(y / GM_SUN)
        flight = g + (y / versine) ** 1.5 * (links.swept - sine) / math.sqrt(GM_SUN)
        light = (links.distances[..., 1] - links.distances[..., 0]) / LIGHT_SPEED
        return np.log(flight / (self.gap - light)), 1 - y / r1, g

    def _timed(self, links: Links) -> Links:
        """With the anomaly that makes the flight last just the gap, by Newton's method; NaN where none is near."""
        for _ in range(4):
            late, later = (self._lambert(links._replace(swept=links.swept + nudge))[0] for nudge in (0, 1e-7))
            links = links._replace(swept=links.swept - np.clip(late * 1e-7 / (later - late), -0.3, 0.3))
        return links._replace(swept=np.where(np.abs(late) < 1e-3, links.swept, np.nan))

    def _states(self, links: Links) -> Array:
        """When the light of the first position left."""
        (first, second), (_, f, g) = self._ends(links), self._lambert(links)
        return np.column_stack([first, (second - f[:, None] * first) / g[:, None]])

    def _misses(self, links: Links) -> Array:
        """(m, 3n): the other nights' directions, observed minus computed."""
        states, n = self._states(links), len(self.others)
        real = np.isfinite(states.sum(axis=1))
        dt = self.others.t - self.pair.t[0] + links.distances[real, :1] / LIGHT_SPEED
        body = propagate(np.repeat(states[real], n, axis=0), dt.ravel())[0].reshape(-1, n, 6)
        line = body[..., :3] - self.others.observer[:, :3]
        misses = np.full((len(states), n, 3), np.nan)
        misses[real] = self.others.direction - normalized(line - body[..., 3:] * length(line)[..., None] / LIGHT_SPEED)
        return (self.mixing @ misses).reshape(-1, 3 * n)

    def _corrected(self, links: Links) -> Links:
        """Gauss-Newton in the logs of the two distances. The valleys curve, so a step uphill is taken too."""

        def moved(change: Array) -> Links:
            return self._timed(links._replace(distances=links.distances * np.exp(change)))

        best, least = links, np.full(len(links.swept), np.inf)
        for longest in np.geomspace(0.2, 0.02, 20):
            misses = self._misses(links)
            size = length(misses)
            better = size < least
            least[better] = size[better]
            best = Links(*(np.where(better, new.T, old.T).T for new, old in zip(links, best)))
            slopes = np.stack([(misses - self._misses(moved(nudge))) / 1e-5 for nudge in 1e-5 * np.eye(2)], axis=-1)
            step = np.einsum("mij,mj->mi", np.linalg.pinv(np.nan_to_num(slopes)), misses)
            links = moved(step / np.maximum(1, length(step) / longest)[:, None])
        return best
