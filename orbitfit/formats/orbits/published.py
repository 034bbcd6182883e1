"""What the orbits that other services publish have in common: covariances, and terms that orbitfit lacks."""

import warnings
from collections.abc import Iterable

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.elements import STATE_NAMES
from orbitfit.core.errors import InputWarning
from orbitfit.core.orbit import TERMS
from orbitfit.formats.orbits.entries import Entry

# From (q, e, i, node, peri, time since perihelion) to the same in degrees, with the date of perihelion.
COMETARY_UNITS = np.diag([1, 1, *[180 / np.pi] * 3, -1])


def with_covariance(entry: Entry, names: list[str], covariance: Array) -> Entry:
    """Keep the state and the terms that orbitfit models; leaving out a row allows for its uncertainty."""
    kept = [*range(6), *(names.index(term) for term in TERMS if term in names)]
    parameters = list(STATE_NAMES) + [names[k] for k in kept[6:]]
    return entry | {"full_covariance": {"parameters": parameters, "matrix": covariance[np.ix_(kept, kept)]}}


def warn_of_unmodelled(name: str, terms: Iterable[str]) -> None:
    if unused := ", ".join(terms):
        warnings.warn(f"{name}: orbitfit has no model for {unused}, and leaves that out.", InputWarning, stacklevel=1)
