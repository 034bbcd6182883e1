"""The result for one object: an orbit, a verdict on it, and the evidence."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from orbitfit.core.constants import J2000, Array
from orbitfit.core.elements import element_sigmas
from orbitfit.core.errors import NoOrbitError
from orbitfit.core.observations import Observations
from orbitfit.core.orbit import Orbit

OK, WEAK, FAILED = STATUSES = ("ok", "weak", "failed")


class Evidence(NamedTuple):
    """Each array has a row for each observation. Radar fills the first column, in the unit of its echo."""

    arc: Observations
    residuals: Array  # (n, 2): observed minus computed, east and north
    sigmas: Array  # (n, 2): as weighted
    chi2: Array  # the outlier test's statistic
    used: Array


class Brightness(NamedTuple):
    h: float
    slope: float = 0.15  # G, or n for a comet
    comet: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """An orbit as it was fitted or read. docs/python.md lists the public attributes."""

    name: str
    orbit: Orbit | None
    status: str = OK
    reason: str | None = None
    notes: tuple[str, ...] = ()
    initial_method: str = "given"
    rms_arcsec: float | None = None
    n_used: int | None = None
    n_observations: int | None = None
    arc: tuple[float, float] | None = None
    oppositions: int | None = None
    brightness: Brightness | None = None
    u_parameter: int | None = None
    earth_moid_au: float | None = None
    alternatives: tuple["Fit", ...] = ()
    label: str | None = None  # a catalogue's fuller name
    evidence: Evidence | None = None
    before: "Fit | None" = None  # what a correction started from
    working: object = None  # the record that --explain shows

    def __repr__(self) -> str:
        shown = ", ".join(f"{key}={value:.6g}" for key, value in self.elements.items()) if self.orbit else ""
        return f"<Fit {self.name!r}: " + "; ".join(filter(None, [self.status, self.reason, shown])) + ">"

    @property
    def solution(self) -> Orbit:
        if self.orbit is None:
            raise NoOrbitError(f"{self.name} has no orbit: {self.reason}")
        return self.orbit

    @property
    def epoch_jd_tdb(self) -> float:
        return J2000 + self.solution.epoch

    @property
    def state(self) -> Array:
        """Heliocentric, on the J2000 ecliptic, in au and au/day."""
        return self.solution.ecliptic_state

    @property
    def covariance(self) -> Array | None:
        """6×6, of `state`."""
        whole = self.solution.ecliptic_covariance
        return None if whole is None else whole[:6, :6]

    @property
    def elements(self) -> dict[str, float]:
        return self.solution.elements.named(self.solution.epoch)

    @property
    def nongrav(self) -> dict[str, float]:
        """A1, A2 and A3, where the orbit has them, in au/day²."""
        return dict(self.solution.nongrav.terms) if self.solution.nongrav else {}

    @property
    def sigmas(self) -> dict[str, float]:
        """Of each element and each term that was solved for; empty without a covariance."""
        if (whole := self.solution.ecliptic_covariance) is None:
            return {}
        terms = {term: math.sqrt(whole[k, k]) for k, term in enumerate(self.solution.solved_terms, 6)}
        return element_sigmas(self.state, whole[:6, :6]) | terms

    @property
    def orbit_class(self) -> str:
        """By JPL's boundaries."""
        elements = self.solution.elements
        a, q, e = elements.a, elements.q, elements.e
        if e >= 0.9999:
            return "hyperbolic" if e > 1.01 else "near-parabolic"
        if self.brightness and self.brightness.comet:
            return "long-period comet" if a > 34.2 else "periodic comet"
        rules = {
            "Atira": a * (1 + e) < 0.983,
            "Aten": a < 1,
            "Apollo": q < 1.017,
            "Amor": q < 1.3,
            "Mars-crosser": q < 1.666 and a < 3.2,
            "inner main belt": a < 2,
            "main belt": a < 3.2,
            "outer main belt": a < 4.6,
            "Jupiter Trojan": a < 5.5 and e < 0.3,
            "unclassed": a < 5.5,
            "Centaur": a < 30.1,
        }
        return next((name for name, holds in rules.items() if holds), "trans-Neptunian")
