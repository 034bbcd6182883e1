"""When one object fails or fits badly, try the usual ways to misread a table, and name the one that fits.

Nothing is adopted: the result keeps its status, and its reason says which option to give.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbitfit.api import inputs
from orbitfit.api.types import ReadingKeywords
from orbitfit.core.constants import Array
from orbitfit.core.errors import InputError
from orbitfit.core.fit import Fit
from orbitfit.core.observations import Observations
from orbitfit.fitting.options import Options
from orbitfit.fitting.single import fit_object
from orbitfit.fitting.small_forces import TREND
from orbitfit.fitting.verdict import CHECK, fits_badly
from orbitfit.formats.text.documents import Document
from orbitfit.formats.text.log import Log
from orbitfit.initial.windows import night_ends, thinned
from orbitfit.sky.timescales import date_of

TRIAL_WORK = 60.0  # a right reading fits within this
LONGEST_FILE = 300_000  # characters; a longer one is a program's, and is too slow to read again and again
FEWEST_ROWS = 4  # any reading fits three
CLEARLY_BETTER = 1 / 3  # of the RMS
MOST_CUTS = 10  # places at which to try to part two bodies


class Reading(NamedTuple):
    keyword: str
    value: str
    meaning: str


READINGS = (
    Reading("read_as", "swapped", "the two angles swapped"),
    Reading("read_as", "dd.mmss", "the angles read as DD.MMSS"),
    Reading("read_as", "ecliptic", "the angles read as ecliptic longitude and latitude"),
    Reading("read_as", "equatorial", "the angles read as RA and Dec"),
    Reading("read_as", "serial", "the times read as a spreadsheet's day numbers"),
    Reading("ra_unit", "hours", "RA read in hours"),
    Reading("ra_unit", "deg", "RA read in degrees"),
    Reading("date_order", "dmy", "the dates read as day/month"),
    Reading("date_order", "mdy", "the dates read as month/day"),
    Reading("frame", "j2000", "the equinox J2000"),
    Reading("frame", "date", "the mean equinox of date"),
    Reading("frame", "apparent", "the angles read as apparent places"),
    Reading("frame", "B1950", "the equinox B1950"),
    *(Reading("time_zone", f"{hours:+d}", f"the times read as UTC{hours:+d}") for hours in range(-11, 14) if hours),
)


def diagnosed(fit: Fit, arc: Observations, sources: list[Any], keywords: ReadingKeywords, options: Options) -> Fit:
    is_free_fit = not (options.initial_only or options.parabola)  # any other may be bad with no fault in the rows
    if not is_free_fit or not _may_be_misread(fit) or np.count_nonzero(arc.optical) < FEWEST_ROWS:
        return fit
    trial = Options(options.dynamics, wants_chances=False, work=TRIAL_WORK)
    ceiling = CLEARLY_BETTER * (fit.rms_arcsec or np.inf) if fit.n_used == len(arc) else np.inf
    advice = _another_reading(arc, sources, keywords, trial, ceiling)
    if advice is None and fits_badly(fit):
        advice = _two_bodies(arc[arc.optical], fit, trial, ceiling)
    if advice is None:
        return fit
    reason = fit.reason or ""
    return replace(fit, reason=reason.replace(CHECK, advice) if CHECK in reason else f"{reason}; {advice}")


def _may_be_misread(fit: Fit) -> bool:
    """A wrong equinox can pass for a small force."""
    return fits_badly(fit) or TREND in (fit.reason or "")


def _rms(arc: Observations, options: Options) -> float:
    """Infinite unless the rows fit well."""
    if len(arc) < FEWEST_ROWS:
        return np.inf
    arc = arc[thinned(np.arange(len(arc)))]
    fit = fit_object(arc, options)
    return np.inf if _may_be_misread(fit) or (fit.n_used or 0) < 0.9 * len(arc) else fit.rms_arcsec or 0.0


def _another_reading(
    arc: Observations, sources: list[Any], keywords: ReadingKeywords, options: Options, ceiling: float
) -> str | None:
    if any(isinstance(source, Document) and len(source.text) > LONGEST_FILE for source in sources):
        return None
    found = []
    for reading in READINGS:
        changed: Any = {**keywords, reading.keyword: reading.value}
        try:
            rows = inputs.observations(sources, Log(), **changed)
        except InputError:
            continue
        if len(rows) >= len(arc) and not (
            np.array_equal(rows.t, arc.t) and np.array_equal(rows.direction, arc.direction)
        ):
            found.append((_rms(rows, options), reading))
    rms, best = min(found, default=(np.inf, READINGS[0]))
    if not rms < ceiling:
        return None
    option = f"--{best.keyword.replace('_', '-')} {best.value}"
    return f'with {best.meaning}, it fits to {rms:,.2f}": if that is right, give {option}'


def _two_bodies(arc: Observations, fit: Fit, options: Options, ceiling: float) -> str | None:
    tried = [(max(_rms(arc[rows], options), _rms(arc[~rows], options)), text) for rows, text in _partings(arc, fit)]
    rms, advice = min(tried, key=lambda pair: pair[0], default=(np.inf, ""))
    return (
        f'the rows fit two separate orbits, to {rms:,.2f}", and may be two bodies: {advice}' if rms < ceiling else None
    )


def _partings(arc: Observations, fit: Fit) -> Iterator[tuple[Array, str]]:
    for first in thinned(night_ends(arc)[0][1:], MOST_CUTS):
        when = date_of((arc.t[first - 1] + arc.t[first]) / 2).replace(" ", "T")
        yield np.arange(len(arc)) < first, f"they part at line {arc.line[first]}; give --until {when} or --since {when}"
    if fit.evidence:
        used = fit.evidence.used[fit.evidence.arc.optical]
        if len(rejected := arc.line[~used]) >= FEWEST_ROWS:
            yield used, f"give another name to the {len(rejected)} rejected rows, from line {rejected[0]}"
