"""What a fit by gravity alone leaves out: a comet's jets, or an asteroid's Yarkovsky drift. The sigmas allow for it."""

import math
import re
from dataclasses import replace

import numpy as np

from orbitfit.core.binding import SUNLIGHT
from orbitfit.core.errors import NoOrbitError
from orbitfit.core.orbit import LAWS, NonGravitational, Orbit
from orbitfit.correction.corrector import Solution, evaluate
from orbitfit.correction.equations import Allowance
from orbitfit.correction.solvers import least_squares
from orbitfit.fitting.satellites import feels_sunlight
from orbitfit.fitting.small_forces import COMETARY_E, NEAR_EARTH_Q
from orbitfit.formats.text.designations import is_comet
from orbitfit.prediction.brightness import diameter_km, estimate_brightness

# One sigma of each term at 1 au, in au/day². The inverse square covers the ices that boil far out as well as water.
# Published A1 run from 1e-8 to several 1e-7 for long-period comets, and are some ten times less for periodic ones.
FRESH_COMET = {"A1": 1.5e-7, "A2": 4e-8, "A3": 4e-8}
WORN_COMET = {"A1": 1.5e-8, "A2": 4e-9, "A3": 4e-9}
WORN_A = 34.2  # au: a period of 200 years
ACTIVE_R = 5.0  # au: an unnamed body on a comet's orbit is taken for one inside this
DRIFT_OF_ONE_KM = 2.2e-14  # A2 times the diameter, as measured on Bennu
ROCKET_STAGE = 0.02  # m²/kg; a rock a metre across has a thirtieth of that
UNKNOWN_H = 19.0  # about 500 m


def allowing_for_small_forces(solution: Solution) -> Orbit:
    """The same orbit. Its covariance gains the terms, and the error that leaving them out has put into the state."""
    orbit = solution.orbit
    if orbit.nongrav or orbit.dynamics != "n-body" or not (usual := _usual_terms(solution)):
        return orbit
    free = orbit.solving_for(tuple(usual), LAWS["inverse-square"])
    try:
        rows = evaluate(replace(solution.problem, allowance=Allowance()), free, solution.used).rows
    except NoOrbitError:
        return orbit
    prior = np.zeros((len(usual), rows.shape[1]))
    prior[:, 6:-1] = np.diag([1 / sigma for sigma in usual.values()])
    likeliest, root = least_squares(np.concatenate([rows, prior]))
    terms_root = np.column_stack([root[6:], likeliest[6:]])  # the terms' spread about zero, as far as the arc knows it
    state_root = solution.least_squares[1]
    absorbed = state_root @ ((rows[:, :6] @ state_root).T @ rows[:, 6:-1])  # by the state, for a unit of each term
    spread = np.vstack([-absorbed @ terms_root, terms_root])
    covariance = spread @ spread.T
    covariance[:6, :6] += state_root @ state_root.T
    assumed = NonGravitational(LAWS["inverse-square"], dict.fromkeys(usual, 0.0), tuple(usual), assumed=True)
    return replace(orbit, nongrav=assumed, covariance=covariance)


def _usual_terms(solution: Solution) -> dict[str, float]:
    arc, conic = solution.problem.arc, solution.orbit.elements
    if solution.problem.centre.is_planet:
        return {"A1": ROCKET_STAGE * SUNLIGHT} if feels_sunlight(solution.problem) else {}
    is_fresh = not 0 < conic.a < WORN_A
    on_comets_orbit = is_fresh and conic.e > COMETARY_E and math.hypot(*solution.orbit.state[:3]) < ACTIVE_R
    if is_comet(arc.name[0]) or re.match(r"\d+I\b|I/", arc.name[0]) or on_comets_orbit:
        return FRESH_COMET if is_fresh else WORN_COMET
    if conic.q < NEAR_EARTH_Q and arc.seasons > 1:
        light = estimate_brightness(arc, solution.equations.sight, solution.used, False)
        return {"A2": DRIFT_OF_ONE_KM / diameter_km(light.h if light else UNKNOWN_H)}
    return {}
