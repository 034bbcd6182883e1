"""Check observations against orbits, name them from a catalogue, and link them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from orbitfit.api import inputs
from orbitfit.api.frames import data_frame
from orbitfit.api.types import ObservationSource, OrbitSource, ReadingKeywords
from orbitfit.core.constants import DEGREE, Array
from orbitfit.core.errors import InputError, MotionError
from orbitfit.core.fit import Fit
from orbitfit.core.observations import Observations
from orbitfit.core.vectors import separation
from orbitfit.fitting.comparison import checked
from orbitfit.formats.observations.table import as_columns
from orbitfit.formats.tables.columns import typed
from orbitfit.formats.text.documents import stem_of
from orbitfit.prediction.tables import Result, Table
from orbitfit.report.checks import check_table
from orbitfit.survey.pairing import pair_up
from orbitfit.survey.staging import Known
from orbitfit.survey.workers import Workers

if TYPE_CHECKING:
    import pandas as pd

ONE_TRACK = 10 * DEGREE  # a day: nameless rows that keep within this speed of each other may be one body


def checks(
    orbits: OrbitSource, observations: ObservationSource, strict: bool, reading: ReadingKeywords
) -> Iterator[Result]:
    with inputs.logged(strict) as log:
        fits = inputs.orbits(orbits, log, reading.get("object"), lone_will_do=True)
        rows, given, _ = pair_up(fits, inputs.observations(observations, log, **reading), log)
    for arc in rows.by_object():
        fit = given[arc.name[0]]
        try:
            if (orbit := fit.orbit or fit.region) is None:
                raise MotionError("it has no orbit")
            check = checked(orbit, arc)
            yield Result(check_table(fit, check), [], (fit, check))
        except MotionError as error:
            yield Result({}, [f"{fit.name}: {error}."])


def detections(source: ObservationSource, strict: bool, reading: ReadingKeywords) -> Observations:
    """Rows that name no object have an empty name."""
    with inputs.logged(strict, keep_remarks=True) as log:
        log.keep_nameless = True
        return inputs.observations(source, log, **reading)


def _known(catalogue: OrbitSource) -> Known:
    def read() -> list[Fit]:
        with inputs.logged(False) as log:
            return inputs.orbits(catalogue, log)

    return Known(read, catalogue if isinstance(catalogue, list | tuple) else [catalogue])


def _labels(rows: Observations) -> Array:
    """Each row's name, or else its file and line. Files are given in full if two would look alike."""
    stems = {file: stem_of(file) for file in set(rows.source)}
    if len(set(stems.values())) < len(stems):
        stems = {file: file for file in stems}
    labels = [name or f"{stems[file]}:{line}" for name, file, line in zip(rows.name, rows.source, rows.line)]
    return np.array(labels, object)


def _tracklets(rows: Observations) -> list[Observations]:
    """Each named object. Nameless rows are lone detections, unless they make one track."""
    arcs = []
    for arc in rows.by_object():
        if arc.name[0]:
            arcs.append(arc)
        elif (separation(arc.direction[1:], arc.direction[:-1]) < ONE_TRACK * np.diff(arc.t)).all():
            arcs.append(replace(arc, name=np.full(len(arc), stem_of(arc.source[0]), object)))
        else:
            arc = replace(arc, name=_labels(arc))
            arcs += [arc[k : k + 1] for k in np.lexsort([arc.line, arc.source.astype(str)])]
    return arcs


def identifications(rows: Observations, catalogue: OrbitSource, workers: Workers) -> Table:
    from orbitfit.survey.identification import identified

    if not rows.optical.any():
        raise InputError(f"{rows.source[0]}: there are no positions on the sky.")
    return identified(_tracklets(rows[rows.optical]), _known(catalogue), workers)


def links(rows: Observations, catalogue: OrbitSource | None, workers: Workers) -> Observations:
    from orbitfit.survey.linking.naming import linked

    known = np.full(len(rows), "", object)
    if catalogue:
        labels = _labels(rows)  # so that each nameless row is identified alone
        table = identifications(replace(rows, name=labels), catalogue, workers)
        match = {name: body for name, body in zip(table["object"], table["match"]) if body}
        known[:] = [match.get(label, "") for label in labels]
    return linked(rows, known, workers)


def identify(
    observations: ObservationSource,
    catalogue: OrbitSource,
    *,
    jobs: int | None = 1,
    scheduler: str | None = None,
    strict: bool = False,
    **reading: Unpack[ReadingKeywords],
) -> "pd.DataFrame":
    """A row for each observed object, and more for further candidates. `match` is empty unless it is sure."""
    table = identifications(detections(observations, strict, reading), catalogue, Workers(jobs, scheduler))
    return data_frame([Result(table, [])])


def link(
    observations: ObservationSource,
    catalogue: OrbitSource | None = None,
    *,
    jobs: int | None = 1,
    scheduler: str | None = None,
    strict: bool = False,
    **reading: Unpack[ReadingKeywords],
) -> "pd.DataFrame":
    """Every row once, in a table that `fit` takes. `object` names its link, and is empty for a row in none."""
    parts = list(as_columns(links(detections(observations, strict, reading), catalogue, Workers(jobs, scheduler))))
    table = {name: typed(name, [cell for part in parts for cell in part[name]]) for name in parts[0]}
    return data_frame([Result(table, [])])
