"""Cauchy's equations for the distances r from the Sun and Δ from the observer, in vector form.

D = L·(L′×L″)    W = E″ + K E/r³    Δ = −L·(L′×W)/D    Δ′ = L·(L″×W)/2D    r² = |E + ΔL|²

These are Lefèbre's eqs. 16, 12 and 18, without their singularities on the ecliptic and at opposition. With the
Earth's mass for K, and E and r from its centre, they serve for a satellite.
"""

import math

import numpy as np

from orbitfit.core.constants import GM_SUN, Array

Vector = list[float]


def _triple(a: Vector, b: Vector, c: Vector) -> float:
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])


class DistanceEquations:
    """Δ = a + b/r³ and r² = R² + 2mΔ + Δ², from L, L′, L″ and E, E′, E″ as the rows of two matrices."""

    def __init__(self, line: Array, observer: Array, gm: float = GM_SUN) -> None:
        self.line, self.observer = line / math.hypot(*line[0]), observer
        (toward, turning, bending), (place, _, pull) = self.line.tolist(), observer.tolist()
        self.curvature = _triple(toward, turning, bending) or math.nan
        self.a = -_triple(toward, turning, pull) / self.curvature
        self.b = -gm * _triple(toward, turning, place) / self.curvature
        self._rate_a = _triple(toward, bending, pull) / (2 * self.curvature)
        self._rate_b = gm * _triple(toward, bending, place) / (2 * self.curvature)
        self.m = sum(x * y for x, y in zip(toward, place))
        self.r_observer = math.hypot(*place)

    def r(self, distance: float) -> float:
        return math.sqrt(max(self.r_observer**2 + distance * (2 * self.m + distance), 1e-18))

    def polynomial(self) -> list[float]:
        """The coefficients of r⁸, r⁶, r³ and 1 once Δ is eliminated."""
        a, b = self.a, self.b
        return [1.0, -(a * a + 2 * a * self.m + self.r_observer**2), -2 * b * (a + self.m), -b * b]

    def roots(self) -> list[float]:
        """Δ for each real positive r, farthest first."""
        one, sixth, third, constant = self.polynomial()
        if not math.isfinite(sixth + third + constant):
            return []
        companion = np.eye(8, k=-1)
        companion[0, [1, 4, 7]] = -sixth / one, -third / one, -constant / one
        found = np.linalg.eigvals(companion).tolist()
        return sorted({self.a + self.b / r.real**3 for r in found if r.real > 0 and abs(r.imag) < 1e-7}, reverse=True)

    def root_near(self, distance: float) -> float | None:
        """By Newton's method. None if that root is gone."""
        for _ in range(30):
            r = self.r(distance)
            step = (distance - self.a - self.b / r**3) / (1 + 3 * self.b * (self.m + distance) / r**5)
            distance -= step
            if not 0 < distance < 1e5:
                return None
            if abs(step) < 1e-11 * distance:
                return distance
        return None

    def distance_rate(self, distance: float) -> float:
        return self._rate_a + self._rate_b / self.r(distance) ** 3

    def state(self, distance: float) -> Array:
        """E + ΔL and E′ + Δ′L + ΔL′."""
        state = self.observer[:2] + distance * self.line[:2]
        state[1] += self.distance_rate(distance) * self.line[0]
        return state.ravel()


def exact_line(state: Array, observer: Array, gm: float) -> tuple[Array, float]:
    """L, L′, L″ and Δ of a body that moves on its conic."""
    x = state[:3]
    offset = np.array([x, state[3:], x * (-gm / math.hypot(*x) ** 3)]) - observer
    (squared, along, pulled), (_, speed_squared, _), _ = (offset @ offset.T).tolist()
    distance = math.sqrt(squared)
    rate = along / squared  # Δ′/Δ, and then Δ″/Δ
    acceleration = (pulled + speed_squared) / squared - rate * rate
    mixing = np.array([[1, 0, 0], [-rate, 1, 0], [2 * rate * rate - acceleration, -2 * rate, 1]])
    return mixing @ offset / distance, distance
