"""predict, evolve and approaches for many orbits, as a stream of tables. One bad orbit never stops the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from orbitfit.api.types import Date, Interval, TableSource, When
from orbitfit.core.constants import YEAR, Array
from orbitfit.core.errors import InputError, MotionError
from orbitfit.core.fit import Fit
from orbitfit.fitting.options import check_choice
from orbitfit.formats.requests import Requests, date_range, now, read_requests
from orbitfit.formats.text.dates import instants, parse_step
from orbitfit.formats.text.designations import spellings
from orbitfit.formats.text.documents import stem_of
from orbitfit.prediction.approaches import approaches
from orbitfit.prediction.ephemeris import COLUMNS, Viewpoints, ephemeris, is_observable
from orbitfit.prediction.evolution import METHODS, evolution
from orbitfit.prediction.tables import Result, stacked, taken
from orbitfit.sky import planets, sites
from orbitfit.sky.frames import Frame
from orbitfit.sky.timescales import checked_scale
from orbitfit.survey.batch import warm_up
from orbitfit.survey.pairing import by_spelling
from orbitfit.survey.workers import Workers

MAX_ROWS = 200_000_000
_BATCH_ROWS, _ORBIT_ROWS, _ROW_SECONDS = 30_000, 100, 2e-6  # an orbit costs about as much as 100 rows
_SHORT_NAMES = {name.split("_")[0]: name for name in reversed(COLUMNS)} | {name: name for name in COLUMNS}
_SHORT_NAMES |= {"pa": "motion_pa_deg", "alt": "altitude_deg", "az": "azimuth_deg", "elong": "elongation_deg"}
_SHORT_NAMES |= {name.rpartition("_")[0]: name for name in COLUMNS if name.startswith("sigma")}


@dataclass(frozen=True)
class Dates:
    at: When | None
    start: Date | None
    stop: Date | None
    step: Interval | None

    @property
    def listed(self) -> bool:
        return self.at is not None and not (isinstance(self.at, list | tuple) and not self.at)

    @property
    def ranged(self) -> bool:
        return any(value is not None for value in (self.start, self.stop, self.step))

    def times(self, scale: str, first: float, step: float, count: int) -> Array:
        """The last three give the range where the user does not."""
        if self.listed and self.ranged:
            raise InputError("give dates with --at, or a range with --start, --stop and --step, but not both.")
        if self.listed:
            return instants(self.at, scale)
        return date_range(self.start, self.stop, self.step, scale, first, step, count)

    def span(self) -> tuple[float, float]:
        """For approaches: by default the next 25 years."""
        if self.listed:
            t = replace(self, step=None).times("utc", 0, 0, 0)
            return (t.min(), t.max()) if np.ptp(t) else (t[0] - 1, t[0] + 1)
        first = now("utc") if self.start is None else instants(self.start, "utc")[0]
        last = min(first + 25 * YEAR, planets.LAST - 2) if self.stop is None else instants(self.stop, "utc")[0]
        if last <= first:
            raise InputError("--stop must be after --start, which is now unless you give it.")
        return first, last


@dataclass(frozen=True)
class Plan:
    """What `predict` is asked. It is checked at once, before any orbit is read or fitted."""

    dates: Dates
    times: TableSource | None
    site: str
    frame: str
    time_scale: str
    observable: bool

    def __post_init__(self) -> None:
        Frame.named(self.frame)
        if self.times is not None and (self.dates.listed or self.dates.ranged):
            raise InputError("--times gives the dates, so it cannot go with --at or a range.")
        if self.observable and np.isnan(self.view.horizon).any():
            raise InputError("--observable needs a --site on the ground: the geocentre has no horizon.")
        self.view  # noqa: B018

    @cached_property
    def requests(self) -> Requests | None:
        return None if self.times is None else read_requests(self.times, checked_scale(self.time_scale), self.site)

    @cached_property
    def view(self) -> Viewpoints:
        scale = checked_scale(self.time_scale)
        if self.requests:
            return Viewpoints.at(self.requests.t, self.requests.site, scale, self.requests.observer)
        t = self.dates.times(scale, now(scale), *((1 / 24, 24) if self.observable else (1.0, 10)))
        return Viewpoints.at(t, np.full(len(t), sites.canonical(self.site), object), scale)


def chosen_columns(wanted: str | Sequence[str] | None) -> list[str]:
    """Full names, from full or short ones."""
    words = wanted.replace(",", " ").split() if isinstance(wanted, str) else list(wanted or ())
    if unknown := [word for word in words if word.lower() not in (*_SHORT_NAMES, "all")]:
        raise InputError(f"there is no column {unknown[0]!r}. Choose from {', '.join(COLUMNS)}.")
    return list(COLUMNS) if not words or "all" in words else list(dict.fromkeys(_SHORT_NAMES[w.lower()] for w in words))


def _failures(fits: Sequence[Fit]) -> Result:
    return Result({}, [f"{fit.name} has no orbit: {fit.reason or 'its fit failed'}." for fit in fits if not fit.orbit])


def predictions(fits: list[Fit], plan: Plan, columns: list[str], workers: Workers) -> Iterator[Result]:
    if plan.requests is None:
        yield _failures(fits)
        jobs = [(fit, plan.view) for fit in fits if fit.orbit]
        yield from _ephemerides(jobs, plan.frame, columns, plan.observable, workers)
        return
    owned = _rows_of_each(fits, plan.requests)
    yield _failures([fit for fit, _ in owned])
    jobs = [(fit, plan.view[rows]) for fit, rows in owned]
    needed = list(dict.fromkeys([*columns, "altitude_deg", "sun_altitude_deg"])) if plan.observable else columns
    results = list(_ephemerides(jobs, plan.frame, needed, False, workers))
    order = np.argsort(np.concatenate([rows for _, rows in owned]), kind="stable")
    table = taken(stacked([result.table for result in results]), order)
    if plan.observable:
        table = taken(table, is_observable(table["altitude_deg"], table["sun_altitude_deg"]))
    yield Result({name: table[name] for name in columns}, [text for result in results for text in result.problems])


def _rows_of_each(fits: list[Fit], requests: Requests) -> list[tuple[Fit, Array]]:
    """Rows that name no object are for every orbit."""
    known = by_spelling(fits)
    exact = {fit.name: fit for fit in reversed(fits)}
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(requests.name.tolist()):
        rows.setdefault(name, []).append(row)
    owned = [(fit, np.array(rows[""])) for fit in fits] if "" in rows else []
    for name in filter(None, rows):
        fit = exact.get(name) or next((known[key] for key in sorted(spellings(name)) if key in known), None)
        if fit is None and len(fits) == 1 and name == stem_of(requests.source):
            fit = fits[0]
        if fit is None:
            raise InputError(
                f"{requests.source}, line {requests.lines[rows[name][0]]}: there is no orbit for {name!r}."
            )
        owned.append((fit, np.array(rows[name])))
    return owned


def _ephemerides(
    jobs: list[tuple[Fit, Viewpoints]], frame: str, columns: list[str], observable: bool, workers: Workers
) -> Iterator[Result]:
    work = np.cumsum([0, *(len(view.t) + _ORBIT_ROWS for _, view in jobs)])
    if work[-1] > MAX_ROWS:
        raise InputError(f"that is about {work[-1]:,} rows, and the limit is {MAX_ROWS:,}. Ask for fewer dates.")
    cuts = np.union1d(np.unique(work // _BATCH_ROWS, return_index=True)[1], len(jobs))
    batches = (tuple(zip(*jobs[start:stop])) for start, stop in pairwise(cuts))
    tasks = (partial(ephemeris, fits, views, Frame.named(frame), columns, observable) for fits, views in batches)
    return workers.run(tasks, work[-1] * _ROW_SECONDS, warm_up)


def _for_each(fits: list[Fit], work: Callable[[Fit], Result]) -> Iterator[Result]:
    yield _failures(fits)
    for fit in fits:
        try:
            yield work(fit) if fit.orbit else Result({}, [])
        except MotionError as error:
            yield Result({}, [f"{fit.name}: {error}."])


def evolutions(fits: list[Fit], dates: Dates, method: str) -> Iterator[Result]:
    """With no dates, ten years from each orbit's epoch."""
    check_choice("method", method, METHODS)
    return _for_each(fits, lambda fit: evolution(fit, dates.times("tdb", fit.solution.epoch, YEAR, 10), method))


def encounters(fits: list[Fit], dates: Dates, within_au: float | None) -> Iterator[Result]:
    first, last = dates.span()
    step = max(1.0 if dates.step is None else parse_step(dates.step), (last - first) / 500_000)
    return _for_each(fits, lambda fit: approaches(fit, first, last, within_au, step))
