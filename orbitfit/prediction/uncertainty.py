"""An orbit's uncertainty, carried to the sky: linearly while that holds, and through sampled orbits beyond."""

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.orbit import Orbit
from orbitfit.core.vectors import dot, east_and_north, length, separation
from orbitfit.dynamics.sight import sight_of
from orbitfit.dynamics.trajectory import variants_at

CURVED = np.radians(1.0)  # a longer ellipse bends away from the true region
THREE_SIGMA = 11.83  # χ² with two degrees of freedom
DRAWS = 128


def square_root(covariance: Array) -> Array:
    """S with S Sᵀ equal to the covariance, even when rounding has left that a little indefinite."""
    scale = np.sqrt(np.diag(covariance)) + 1e-300
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def drawn(orbit: Orbit, count: int) -> Array:
    """Parameters from the orbit's Gaussian: the same ones on every call."""
    assert orbit.covariance is not None
    noise = np.random.default_rng(0).standard_normal((count, len(orbit.covariance)))
    return orbit.parameters + noise @ square_root(orbit.covariance).T


def variants(orbit: Orbit, count: int = DRAWS) -> Array:
    return orbit.samples if orbit.samples is not None else drawn(orbit, count)


def scattered(orbit: Orbit, t: Array, observer: Array, sun_velocity: Array) -> Array:
    """(variants, n, 3): where the orbit's variants appear; NaN once one has hit something."""
    states = variants_at(orbit, variants(orbit), t, observer)
    views = (np.tile(column, (len(states), 1)) for column in (observer, sun_velocity))
    return sight_of(states.reshape(-1, 6), *views).direction.reshape(len(states), len(t), 3)


def sampled_covariance(centre: Array, directions: Array) -> Array:
    """(n, 2, 2): the variants' spread about the prediction, widened until 3 sigma holds them all.

    Up to 2% may be left out as stragglers, since one orbit that grazes the Earth would spread it over the sky.
    """
    flat = np.einsum("nai,mni->mna", east_and_north(centre), directions)
    flat *= (separation(centre, directions) / np.sqrt(dot(flat, flat) + 1e-300))[..., None]
    far = np.nan_to_num(length(flat))
    flat[far > np.maximum(np.quantile(far, 0.98, axis=0), 10 * np.median(far, axis=0))] = np.nan
    alive = np.maximum(np.isfinite(flat[..., 0]).sum(axis=0), 1)
    flat = np.nan_to_num(flat)
    moments = np.einsum("mna,mnb->nab", flat, flat) / alive[:, None, None]
    farthest = np.einsum("mna,nab,mnb->mn", flat, np.linalg.pinv(moments), flat).max(axis=0, initial=0)
    return moments * np.maximum(farthest / THREE_SIGMA, 1)[:, None, None]


def ellipse(covariance: Array) -> tuple[Array, Array, Array]:
    """Semi-major and semi-minor axes, and the position angle from north through east."""
    east, north, shared = covariance[:, 0, 0], covariance[:, 1, 1], covariance[:, 0, 1]
    mean, reach = (east + north) / 2, np.hypot((north - east) / 2, shared)
    return (
        np.sqrt(np.maximum(mean + reach, 0)),
        np.sqrt(np.maximum(mean - reach, 0)),
        np.arctan2(2 * shared, north - east) / 2 % np.pi,
    )
