"""Where to look next: a short ephemeris, and the region to search at each of its dates."""

import math
from typing import Any

import numpy as np

from orbitfit.core.constants import ARCSEC, Array
from orbitfit.core.fit import Fit
from orbitfit.core.vectors import east_and_north, length, separation
from orbitfit.prediction.ephemeris import COLUMNS, Viewpoints, ephemeris
from orbitfit.prediction.pointings import clouds
from orbitfit.prediction.subjects import Subjects
from orbitfit.prediction.tables import Table, row_count, taken
from orbitfit.report.tables import text_columns
from orbitfit.sky import planets, sites
from orbitfit.sky.frames import Frame
from orbitfit.sky.timescales import from_tdb, to_tdb

DATES, DOTS = 12, 400
LOST = 2 * 3600.0  # arcseconds of sigma: no one searches so much sky
HOURLY, DAILY = 2 / 24, 1.0  # steps: for a body of a night or two, or a satellite, and for the rest
SHORT_ARC = 2.0  # days
_SHOWN = ("ra_deg", "dec_deg", "sigma_major_arcsec", "mag", "rate_arcsec_min", "motion_pa_deg", "elongation_deg")


def outlook_of(fit: Fit, now: float) -> dict[str, Any] | None:
    """From now on; or from the last observation, if that is still to come or the body is lost by now."""
    if (orbit := fit.orbit or fit.region) is None:
        return None
    first, last = fit.arc or (orbit.epoch, orbit.epoch)
    used = fit.evidence.arc.site[fit.evidence.used] if fit.evidence else ()
    site = next(filter(sites.is_fixed, reversed(used)), sites.GEOCENTRE)
    step = HOURLY if last - first < SHORT_ARC or fit.binding else DAILY
    view, table = _ephemeris(fit, _dates(max(now, last), last, step), site)
    if is_lost := now > last + DATES * step and not (row_count(table) and table["sigma_major_arcsec"][0] < LOST):
        view, table = _ephemeris(fit, _dates(last, last, step), site)
    if not row_count(table):
        return None
    names = [name for name in (*_SHOWN, "altitude_deg", "delta_au") if np.isfinite(table[name]).any()]
    headings, *rows = zip(*text_columns(table, ["time", *names], "time (UTC)"))
    regions = [_in_arcseconds(best, cloud) for best, cloud in clouds(orbit, view)]
    return {"site": sites.site_title(site), "is_lost": is_lost, "headings": headings, "rows": rows, "regions": regions}


def _dates(start: float, last: float, step: float) -> Array:
    """After `start`, and on the hour at which the body was last seen, since it was then up."""
    midnight, fraction = from_tdb(np.array([last]))
    skipped = math.floor((min(start, planets.LAST - 2 * DATES) - last) / step)
    days, hours = np.divmod(np.round(24 * (fraction + step * (skipped + 1 + np.arange(DATES)))), 24)
    return to_tdb(midnight + days, hours / 24)


def _ephemeris(fit: Fit, t: Array, site: str) -> tuple[Viewpoints, Table]:
    """For as long as the body exists."""
    view = Viewpoints.at(t, np.full(len(t), site, object), "utc")
    table = ephemeris(Subjects.of([fit]), view, Frame.named("j2000"), list(COLUMNS)).table
    exists = np.isfinite(table["ra_deg"])
    return view[exists], taken(table, exists)


def _in_arcseconds(best: Array, cloud: Array) -> list[list[float]]:
    """East and north of the best place."""
    dots = cloud[:: 1 + len(cloud) // DOTS]
    flat = dots @ east_and_north(best).T
    flat *= (separation(best, dots) / (length(flat) + 1e-300))[:, None] / ARCSEC
    return [[float(f"{value:.3g}") for value in dot] for dot in flat.tolist()]
