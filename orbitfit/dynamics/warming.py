"""Compile the integrator. On a first run this is a process of its own, beside the one that compiles the rest."""

import numpy as np

from orbitfit.core.orbit import Orbit
from orbitfit.dynamics.collocation import N
from orbitfit.dynamics.forces import FORCE_ROWS, small_forces
from orbitfit.dynamics.perturbers import COLUMNS
from orbitfit.dynamics.trajectory import follow


def compile_the_integrator() -> None:
    """The forces first: by the time that they are done, the other process has compiled the planets' look-up."""
    places, nothing, rows = np.ones((N, 3, COLUMNS)), np.empty(0), np.zeros((3, N))
    small_forces(places, nothing, nothing, rows, rows, np.empty((FORCE_ROWS, N)))
    follow(Orbit(0.0, np.array([2.0, 0, 0, 0, 0.012, 0])), 0.0, 1.0)


if __name__ == "__main__":
    compile_the_integrator()
