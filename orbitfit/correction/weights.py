"""How far each observation is trusted, and which errors it shares with others (docs/fitting.md)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import ARCSEC, DAY_S, Array
from orbitfit.core.observations import DELAY, Observations, numbered, numbered_runs
from orbitfit.correction.shared import CLOCK, LASTING, NIGHT, SHARED_ERRORS, whiten_each
from orbitfit.correction.stations import errors_of
from orbitfit.sky.timescales import year_of

# ADES states the random error only. So much is added for the star catalogue and the rest, unless less was measured.
SYSTEMATIC = 0.1 * ARCSEC
SYSTEMATIC_OCCULTATION = 0.005 * ARCSEC
WANDER = 0.25  # of a shared error, from row to row: however small a stated error is, no two rows are off exactly alike
INCREDIBLE = 0.001 * ARCSEC  # from the ground: such a stated error is in degrees by mistake, and is not used
# A clock is mostly wrong for a whole night. The rest is the shutter, and the measuring of a trail.
CLOCK_ERROR, SHUTTER_ERROR = 1.0 / DAY_S, 0.5 / DAY_S
_SURFACE_ECHO_S = 3e-6  # there and back over a radius of half a kilometre


class Whitening(NamedTuple):
    matrices: Array  # (n, 2, 2): the inverse Cholesky factor of each row's whole covariance
    loadings: Array  # (n, 2, SHARED_ERRORS): what one sigma of each shared error adds to the whitened row


@dataclass(frozen=True)
class Weights:
    sigma: Array  # (n, 2): the whole error, east and north; radar has its own unit first, and infinity second
    correlation: Array
    time_sigma: Array  # the whole error
    shared: Array  # (n, 3): the parts of those that are NIGHT, LASTING and CLOCK
    bias: Array  # (n, 2): the station's usual residual
    station: Array  # a number for each
    run: Array  # a number for each night of each station
    guessed: Array  # nothing is known of the row's accuracy
    modelled: Array  # the user did not give its whole sigma

    def __getitem__(self, rows: Array) -> "Weights":
        return Weights(*[column[rows] for column in vars(self).values()])

    def rescaled(self, factor: Array | float, rows: Array) -> "Weights":
        scale = np.where(rows, factor, 1.0)[:, None]
        shared = self.shared.copy()
        shared[:, [NIGHT, LASTING]] *= scale
        return replace(self, sigma=self.sigma * scale, shared=shared)

    def whitening(self, rate: Array) -> Whitening:
        """The clock's error lies along the motion on the sky, `rate` (n, 2)."""
        found = Whitening(np.zeros((len(rate), 2, 2)), np.zeros((len(rate), 2, SHARED_ERRORS)))
        whiten_each(self.sigma, self.correlation, self.time_sigma, self.shared, rate, *found)
        return found

    @property
    def as_if_independent(self) -> Array:
        """(n, 2), for methods that know no shared errors: sigmas that give each night's mean its true error."""
        shared = (self.shared[:, NIGHT] ** 2 + self.shared[:, LASTING] ** 2)[:, None]
        rows = np.bincount(self.run)[self.run, None]
        if rows[0] == len(rows):  # one night alone: what its rows share moves the whole track, and bends nothing
            return np.sqrt(self.sigma**2 - shared)
        return np.sqrt(self.sigma**2 + (rows - 1) * shared)


def weights_of(arc: Observations, fuzzy: bool = False) -> Weights:
    """`fuzzy` is for a comet, which has no sharp centre."""
    usual, guessed = _usual_errors(arc, fuzzy)
    whole, occultation = np.isfinite(arc.sigma), arc.mode == "OCC"
    random = np.where(np.isnan(arc.rms[:, :2]), arc.rms[:, 1::-1], arc.rms[:, :2])
    stated = (random[:, 0] > np.where(occultation | (arc.system != ""), 0, INCREDIBLE)) & ~whole
    random = np.where(stated[:, None], random, usual[:, :1])

    shared = np.zeros((len(arc), 3))
    systematic = np.hypot(usual[:, 1], usual[:, 2])
    most = np.where(stated, np.where(occultation, SYSTEMATIC_OCCULTATION, SYSTEMATIC), np.inf)
    shared[:, [NIGHT, LASTING]] = usual[:, 1:3] * (np.minimum(most / systematic, 1) * ~whole)[:, None]
    systematic = np.minimum(systematic, most)[:, None]
    sigma = np.where(whole[:, None], arc.sigma[:, None], np.hypot(np.maximum(random, WANDER * systematic), systematic))
    sigma = np.maximum(sigma, arc.rounding[:, :2])
    correlation = np.where(stated & np.isfinite(arc.rms[:, 2]), arc.rms[:, 2] * (random / sigma).prod(axis=1), 0)

    assumed = np.isnan(arc.time_error[:, 0]) & ~whole & ~occultation
    shutter, clock = np.fmax(arc.time_error, 0).T
    shared[:, CLOCK] = np.hypot(clock, assumed * CLOCK_ERROR)
    time_sigma = np.sqrt(shutter**2 + assumed * SHUTTER_ERROR**2 + shared[:, CLOCK] ** 2 + arc.rounding[:, 2] ** 2 / 12)

    if (radar := ~arc.optical).any():
        surface = _SURFACE_ECHO_S * (arc.from_surface & (arc.kind == DELAY))
        sigma[radar, 0], sigma[radar, 1] = np.hypot(arc.sigma, surface)[radar], np.inf
    bias = usual[:, 3:] * (~whole & ~arc.debiased)[:, None]
    return Weights(sigma, correlation, time_sigma, shared, bias, *_runs(arc), guessed & ~stated & ~whole, ~whole)


def _usual_errors(arc: Observations, fuzzy: bool) -> tuple[Array, Array]:
    """(n, 5): each row's `Errors` as angles; and whether they are a guess. Rows of one kind are looked up once."""
    columns = (arc.site, arc.mode, arc.catalogue, arc.program, arc.system != "", year_of(arc.t).astype(int))
    kinds, number = numbered(zip(*(column.tolist() for column in columns)))
    errors, guessed = zip(*[errors_of(*kind, fuzzy) for kind in kinds])
    return (np.array(errors) * ARCSEC)[number], np.array(guessed)[number]


def _runs(arc: Observations) -> tuple[Array, Array]:
    """The number of each row's station, and of that station's night."""
    station = numbered(arc.site.tolist())[1]
    order, run = np.argsort(station, kind="stable"), np.empty_like(station)
    run[order] = numbered_runs(arc.t[order] + station[order] * 1e6)
    return station, run
