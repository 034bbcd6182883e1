"""Arcs that are months or years apart: their orbits are compared, and those that are alike are fitted as one."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from orbitfit.core.constants import YEAR, Array
from orbitfit.core.elements import differences
from orbitfit.core.fit import OK, Fit
from orbitfit.core.observations import Observations
from orbitfit.fitting.options import Options
from orbitfit.fitting.single import fit_object
from orbitfit.hazard.region import NEARLY_OPEN, to_equinoctial
from orbitfit.survey.batch import warm_up
from orbitfit.survey.identification import claims_on
from orbitfit.survey.linking.proof import Link
from orbitfit.survey.linking.seeds import LONGEST_WAIT
from orbitfit.survey.workers import Workers

TRIAL = Options(wants_chances=False)
# What the planets may change in a year: the mean motion, as a share of itself; then h, k, p, q and the longitude.
DRIFT = np.array([5e-4, 1e-3, 1e-3, 2e-4, 2e-4, 3e-3])
ALIKE = 50.0  # χ² of the six differences; a short arc's errors are not quite Gaussian
PARTNERS = 3  # that are tried for each arc
KEPT_SHARE = 0.75  # of each part's rows, that the joint orbit must use
TRIAL_SECONDS = 0.05


def joined(rows: Observations, links: list[Link], groups: list[Array], workers: Workers) -> list[Array]:
    """The rows of each body. `groups` are the named arcs and tracklets that no link holds."""
    arcs = [(link.rows, Fit("", link.orbit)) for link in links]
    long = [members for members in groups if rows[members].nights > 1 and len(members) > 3]
    fits = workers.run((partial(fit_object, rows[members], TRIAL) for members in long), 0.01 * len(long), warm_up)
    arcs += [(members, fit) for members, fit in zip(long, fits) if fit.orbit]
    placed = {int(members[0]) for members, _ in arcs}
    loose = [members for members in groups if int(members[0]) not in placed]
    parts = [members for members, _ in arcs] + loose
    pairs = list(_alike(rows, arcs)) if arcs else []
    if arcs and loose:
        sure = [replace(fit, name=str(k)) for k, (_, fit) in enumerate(arcs)]
        pairs += [(int(name), len(arcs) + k) for k, name in claims_on([rows[members] for members in loose], sure)]
    tasks = (partial(_are_one, rows[np.union1d(parts[a], parts[b])], rows.t[parts[a]]) for a, b in pairs)
    body, members_of = list(range(len(parts))), dict(enumerate(parts))
    for (a, b), are_one in zip(pairs, list(workers.run(tasks, TRIAL_SECONDS * len(pairs), warm_up))):
        if are_one and (one := body[a]) != (other := body[b]):
            whole = np.union1d(members_of[one], members_of[other])
            if len(whole) == len(parts[a]) + len(parts[b]) or _are_one(rows[whole], rows.t[members_of[one]]):
                members_of[one], body = whole, [one if k == other else k for k in body]
                del members_of[other]
    return list(members_of.values())


def _are_one(arc: Observations, times_of_one: Array) -> bool:
    fit = fit_object(replace(arc, name=np.full(len(arc), "", object)), TRIAL)
    if fit.status != OK or fit.evidence is None:
        return False
    is_one = np.isin(arc.t, times_of_one)
    return all(part.any() and fit.evidence.used[part].mean() >= KEPT_SHARE for part in (is_one, ~is_one))


def _alike(rows: Observations, arcs: list[tuple[Array, Fit]]) -> Iterator[tuple[int, int]]:
    """Milani's linear identification, in equinoctial elements. Nameless arcs of one month have met already."""
    first, last = np.array([rows.t[members[[0, -1]]] for members, _ in arcs]).T
    is_named = np.array([(rows.name[members] != "").any() for members, _ in arcs])
    if not is_named.any() and first.max() - last.min() < LONGEST_WAIT:
        return
    epochs = np.array([fit.solution.epoch for _, fit in arcs])
    values, covariances = map(np.array, zip(*(_equinoctial(fit) for _, fit in arcs)))
    variances = np.einsum("nii->ni", covariances)
    for k in range(len(arcs)):
        later = np.flatnonzero(
            (first > last[k] + LONGEST_WAIT) | ((is_named | is_named[k]) & (np.arange(len(arcs)) > k))
        )
        wait = epochs[later] - epochs[k]
        drift = (DRIFT * [values[k, 0], 1, 1, 1, 1, 1]) ** 2 * (np.abs(wait) / YEAR + 0.1)[:, None]
        offset = values[later] - values[k]
        near = (offset**2 < ALIKE * (variances[later] + variances[k] + drift))[:, :5].all(axis=1)
        later, wait, drift, offset = later[near], wait[near], drift[near], offset[near]
        offset[:, 5] = (offset[:, 5] - values[k, 0] * wait + math.pi) % math.tau - math.pi
        carry = np.tile(np.eye(6), (len(later), 1, 1))
        carry[:, 5, 0] = wait
        spread = carry @ (covariances[k] + drift[:, None] * np.eye(6)) @ carry.mT + covariances[later]
        chi2 = np.einsum("ni,ni->n", offset, np.linalg.solve(spread, offset[..., None])[..., 0])
        best = np.argsort(chi2 + np.linalg.slogdet(spread)[1])
        yield from ((k, int(other)) for other in later[best[chi2[best] < ALIKE][:PARTNERS]])


def _equinoctial(fit: Fit) -> tuple[Array, Array]:
    """With their covariance; NaN for an orbit that has none."""
    orbit = fit.solution
    if orbit.covariance is None or orbit.elements.e > NEARLY_OPEN:
        return np.full(6, np.nan), np.full((6, 6), np.nan)
    values = to_equinoctial(orbit.state)

    def unwrapped(state: Array) -> Array:
        return (to_equinoctial(state) - values + math.pi) % math.tau - math.pi

    slopes = differences(unwrapped, orbit.state, np.repeat([1e-6, 1e-8], 3))
    return values, slopes @ orbit.covariance[:6, :6] @ slopes.T
