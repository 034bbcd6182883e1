"""Possible impacts by plain counting, for an orbit whose region is nothing like a Gaussian's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.fit import Evidence, Fit
from orbitfit.core.orbit import Orbit
from orbitfit.correction.weights import weights_of
from orbitfit.dynamics.passes import ground_point
from orbitfit.dynamics.trajectory import NOTHING, each_path
from orbitfit.fitting.chances import SOON, Weighed, impacts_soon, weigh
from orbitfit.fitting.sampling import MOST_ROWS
from orbitfit.hazard.impacts import Possible
from orbitfit.initial.ranging import Ranging
from orbitfit.initial.windows import thinned
from orbitfit.prediction.uncertainty import variants
from orbitfit.sky import planets

DRAWS, FOLLOWED_SOON, FOLLOWED = 60_000, 1000, 400
APART = 10.0  # days between hits that are listed as different impacts


class Hit(NamedTuple):
    body: int
    t: float
    weight: float
    speed: float
    lat: float
    lon: float


def count(fit: Fit, first: float, last: float, bodies: Sequence[int]) -> tuple[list[Possible], float]:
    """The possible impacts, and the least chance that is likely to show."""
    orbit, hits, since = fit.orbit or fit.region, [], -math.inf
    assert orbit is not None
    parameters = variants(orbit, FOLLOWED)
    if fit.evidence and fit.class_probabilities:  # the population can be weighed again, and more finely
        weighed = _weighed(fit.evidence)
        ranging, since = weighed.ranging, weighed.ranging.epoch + SOON
        orbit = Orbit(ranging.sample_epoch, orbit.state)
        soon = impacts_soon(weighed, min(since, last), FOLLOWED_SOON)
        hits += _hits(orbit, soon.states, soon.weights, -math.inf, min(since, last))[0]
        prior = np.log(weighed.weights + 1e-300) + weighed.draws.chi2 / 2
        parameters = ranging.chosen(weighed.draws, prior, FOLLOWED)[0]
    tried = FOLLOWED_SOON
    if last > since:
        later, tried = _hits(orbit, parameters, np.ones(len(parameters)), since, last)
        hits += [hit._replace(weight=1 / tried) for hit in later]
    found = _grouped([hit for hit in hits if hit.body in bodies and first <= hit.t <= last], tried)
    return found if since > -math.inf else _with_stored_chance(fit, found, first, last), 1 / max(tried, 1)


def _weighed(evidence: Evidence) -> Weighed:
    rows = thinned(np.flatnonzero(evidence.used & evidence.arc.optical), MOST_ROWS)
    arc = evidence.arc[rows]
    weights = weights_of(arc)
    ranging = Ranging(arc, evidence.sigmas[rows] * weights.as_if_independent / weights.sigma)
    return weigh(ranging, ranging.draws(np.empty(0), DRAWS))


def _hits(orbit: Orbit, parameters: Array, weights: Array, since: float, last: float) -> tuple[list[Hit], int]:
    """And how many were followed."""
    hits, tried = [], 0
    for path, weight in zip(each_path(orbit, parameters, last, last), weights.tolist()):
        tried += 1
        for t, body in (
            impact for impact in path.impacts if impact.body != NOTHING and max(since, orbit.epoch) < impact.t
        ):
            speed = math.hypot(*(path.states(np.array([t])) - planets.heliocentric(body, np.array([t])))[0, 3:])
            hits.append(Hit(body, t, weight, speed, *ground_point(path, t, body)))
    return hits, tried


def _grouped(hits: list[Hit], tried: int) -> list[Possible]:
    groups: list[list[Hit]] = []
    for hit in sorted(hits):
        if groups and groups[-1][-1].body == hit.body and hit.t - groups[-1][-1].t < APART:
            groups[-1].append(hit)
        else:
            groups.append([hit])
    found = []
    for group in groups:
        _, t, weights, speeds, lat, lon = np.transpose(group)
        chance = min(float(weights.sum()), 1.0)
        error = chance * math.sqrt((1 - chance) / len(group)) + 1 / tried**2
        corridor = np.column_stack([t, lat, lon])[thinned(np.arange(len(t))[len(t) // 50 : len(t) - len(t) // 50], 200)]
        found.append(
            Possible(group[0].body, float(np.median(t)), chance, error, math.nan, float(np.median(speeds)), corridor)
        )
    return found


def _with_stored_chance(fit: Fit, found: list[Possible], first: float, last: float) -> list[Possible]:
    """An orbit file's samples are for finding the body. The chance that the fit weighed is better than their count."""
    if not (fit.class_probabilities and fit.chances and fit.chances.impact and (window := fit.chances.impact_window)):
        return found
    if not first <= window[0] <= window[1] <= last:
        return found
    soon = [one for one in found if one.body == planets.EARTH and one.t < window[0] + SOON]
    usual = Possible(
        planets.EARTH, sum(window) / 2, 0, 0, math.nan, math.nan, np.column_stack([window, np.full((2, 2), np.nan)])
    )
    stored = (soon[0] if soon else usual)._replace(
        probability=fit.chances.impact, error=0.2 * fit.chances.impact * (1 - fit.chances.impact)
    )
    return [stored, *(one for one in found if all(one is not other for other in soon))]
