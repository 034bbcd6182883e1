"""States and elements at other dates, by direct integration or by variation of the constants."""

import numpy as np

from orbitfit.core.constants import AU_KM, J2000, STATE_TO_ECLIPTIC, Array
from orbitfit.core.elements import ELEMENT_NAMES, STATE_NAMES, elements_from
from orbitfit.core.errors import MotionError
from orbitfit.core.fit import Fit
from orbitfit.dynamics.trajectory import follow
from orbitfit.dynamics.variation.approximation import Method, Variation
from orbitfit.dynamics.variation.euler import Euler
from orbitfit.dynamics.variation.poisson import Poisson
from orbitfit.dynamics.variation.wronski import Wronski
from orbitfit.prediction.tables import Result, Table

VARIATIONS: dict[str, Method] = {"poisson": Poisson(), "wronski": Wronski(), "euler": Euler()}
METHODS = ("direct", *VARIATIONS)


def evolution(fit: Fit, t: Array, method: str) -> Result:
    """A row for each date. Those beyond an impact are empty."""
    orbit, states, problems = fit.solution, np.full((len(t), 6), np.nan), []
    extras: Table = {"sigma_position_km": np.full(len(t), np.nan)}
    if method == "direct":
        path = follow(orbit, t.min(), t.max(), orbit.covariance is not None)
        alive = path.reaches(t)
        icrf, partials = path.at(t[alive], orbit.covariance is not None)
        states[alive] = icrf @ STATE_TO_ECLIPTIC.T
        if orbit.covariance is not None:
            variance = np.einsum("nik,nik->n", partials[:, :3] @ orbit.covariance, partials[:, :3])
            extras["sigma_position_km"][alive] = np.sqrt(np.abs(variance)) * AU_KM
        problems = [f"{fit.name}: {impact}." for impact in path.impacts if not alive.all()]
    elif fit.binding:
        raise MotionError("it goes round a planet, and these methods vary a conic about the Sun. Use --method direct")
    else:
        own = Variation(VARIATIONS[method], orbit).elements_at(t)
        states = VARIATIONS[method].states(own)
        extras |= VARIATIONS[method].extras(own)
    elements = np.full((len(t), len(ELEMENT_NAMES)), np.nan)
    for row in np.flatnonzero(np.isfinite(states[:, 0])):
        elements[row] = list(elements_from(states[row]).named(t[row]).values())
    table = {"object": np.full(len(t), fit.name, object), "jd_tdb": J2000 + t} | dict(zip(STATE_NAMES, states.T))
    return Result(table | dict(zip(ELEMENT_NAMES, elements.T)) | extras, problems)
