"""All the detections, each with the name of its body."""

from dataclasses import replace
from itertools import count

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.observations import Observations
from orbitfit.formats.observations.fields import LINKED
from orbitfit.survey.linking.distant import joined
from orbitfit.survey.linking.nearby import nearby_links
from orbitfit.survey.linking.seeds import LONGEST_WAIT
from orbitfit.survey.workers import Workers


def linked(rows: Observations, known: Array, workers: Workers) -> Observations:
    """By link and then by time, with the rest last. `known` names catalogued bodies' rows, which are not searched."""
    order = np.argsort(rows.t, kind="stable")
    rows, names = rows[order], known[order]
    numbers, taken = np.flatnonzero((names == "") & rows.optical), {*rows.name.tolist(), *names.tolist()}
    fresh = (name for k in count(1) if (name := f"link{k:06d}") not in taken)
    for members in sorted(_bodies(rows[numbers], workers), key=lambda members: members[0]):
        given = set(rows.name[numbers[members]].tolist())
        if len(given) > 1 or given == {""}:
            names[numbers[members]] = next(fresh)
    is_linked, remarks = names != "", np.empty(len(rows), object)
    for k, (old, before) in enumerate(zip(rows.remarks.tolist(), rows.name.tolist())):
        added = {LINKED: "yes" if is_linked[k] else "no"} | ({"given_name": before} if before else {})
        remarks[k] = tuple((dict(old or ()) | added).items())
    return replace(rows, name=names, remarks=remarks)[np.lexsort([rows.t, names.astype(str), ~is_linked])]


def _bodies(rows: Observations, workers: Workers) -> list[Array]:
    members: dict[str, list[int]] = {}
    for row in np.flatnonzero(rows.name != "").tolist():
        members.setdefault(rows.name[row], []).append(row)
    groups = [np.array(some) for some in members.values()]
    group, is_short = np.full(len(rows), -1), np.ones(len(rows), bool)
    for some in groups:
        is_short[some] = np.ptp(rows.t[some]) < LONGEST_WAIT
    for k, some in enumerate(some for some in groups if is_short[some[0]]):
        group[some] = k
    short = np.flatnonzero(is_short)
    links = nearby_links(rows[short], group[short], workers) if len(short) else []
    links = [link._replace(rows=short[link.rows]) for link in links]
    is_held = np.zeros(len(rows), bool)
    for link in links:
        is_held[link.rows] = True
    return joined(rows, links, [some for some in groups if not is_held[some].any()], workers)
