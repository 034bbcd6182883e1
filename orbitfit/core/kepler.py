"""Two-body motion on any conic, in universal variables, with its transition matrix."""

import math

import numpy as np

from orbitfit.core.compiled import inner_kernel, kernel
from orbitfit.core.constants import GM_SUN, Array


@kernel
def stumpff(s: float, beta: float) -> tuple[float, float, float, float, float, float]:
    """The functions Gₙ = sⁿ cₙ(β s²), n = 0…5, of the universal anomaly s; β = K/a."""
    z = beta * s * s
    if abs(z) < 1.0:
        c4 = c5 = 1.0
        for k in range(8 if abs(z) > 0.01 else 4, 0, -1):
            c4 = 1.0 - c4 * (z / ((2 * k + 3) * (2 * k + 4)))
            c5 = 1.0 - c5 * (z / ((2 * k + 4) * (2 * k + 5)))
        c4, c5 = c4 / 24, c5 / 120
        c2, c3 = 0.5 - z * c4, 1 / 6 - z * c5
        c0, c1 = 1.0 - z * c2, 1.0 - z * c3
    else:
        root = math.sqrt(abs(z))
        c0 = math.cos(root) if z > 0 else math.cosh(root)
        c1 = (math.sin(root) if z > 0 else math.sinh(root)) / root
        c2, c3 = (1.0 - c0) / z, (1.0 - c1) / z
        c4, c5 = (0.5 - c2) / z, (1 / 6 - c3) / z
    s2 = s * s
    return c0, s * c1, s2 * c2, s2 * s * c3, s2 * s2 * c4, s2 * s2 * s * c5


@inner_kernel
def _universal_anomaly(r0: float, radial: float, beta: float, dt: float, gm: float) -> float:
    """Solve Kepler's equation by Laguerre's iteration, which converges from a rough start."""
    s = abs(dt) / r0
    if gm * s * s > r0:  # a long step: constant distance is a poor guess
        s = min(s, (6 * abs(dt) / gm) ** (1 / 3))
        if beta > 0:
            s = max(s, abs(dt) * beta / gm)
    if beta * s * s < -1.0:
        rate = math.sqrt(-beta)
        s = min(s, (1.0 + math.log1p(abs(dt) * rate / r0)) / rate)
    s = math.copysign(s, dt)
    for _ in range(80):
        g0, g1, g2, g3, _, _ = stumpff(s, beta)
        late = r0 * g1 + radial * g2 + gm * g3 - dt
        r = r0 * g0 + radial * g1 + gm * g2
        bend = radial * g0 + (gm - beta * r0) * g1
        step = 5 * late / (r + math.sqrt(abs(16 * r * r - 20 * late * bend)))
        s -= step
        if abs(step) <= 1e-8 * abs(s) and abs(step * bend) <= 1e-6 * r:  # cubic: the next step is below rounding
            break
    return s


@inner_kernel
def distance_after(r0: float, radial: float, speed_squared: float, dt: float) -> float:
    """From the Sun, on the conic that has this distance, x·v and v²."""
    beta = 2 * GM_SUN / r0 - speed_squared
    g0, g1, g2, _, _, _ = stumpff(_universal_anomaly(r0, radial, beta, dt, GM_SUN), beta)
    return r0 * g0 + radial * g1 + GM_SUN * g2


@kernel
def advance(start: Array, dt: float, gm: float, end: Array, transition: Array) -> None:
    """Fill `end` with the state dt later, and the 6×6 `transition` with ∂end/∂start unless it has no rows."""
    r0 = math.sqrt(start[0] * start[0] + start[1] * start[1] + start[2] * start[2])
    radial = start[0] * start[3] + start[1] * start[4] + start[2] * start[5]
    beta = 2 * gm / r0 - (start[3] * start[3] + start[4] * start[4] + start[5] * start[5])
    s = _universal_anomaly(r0, radial, beta, dt, gm)
    g0, g1, g2, g3, g4, g5 = stumpff(s, beta)
    r = r0 * g0 + radial * g1 + gm * g2
    f, g = 1 - gm * g2 / r0, r0 * g1 + radial * g2
    f_dot, g_dot = -gm * g1 / (r * r0), 1 - gm * g2 / r
    for i in range(3):
        end[i] = f * start[i] + g * start[i + 3]
        end[i + 3] = f_dot * start[i] + g_dot * start[i + 3]

    # The chain rule through r0, x·v and β, one component of the start at a time.
    g1_beta, g2_beta, g3_beta = (g3 - s * g2) / 2, (2 * g4 - s * g3) / 2, (3 * g5 - s * g4) / 2
    for j in range(transition.shape[0]):
        d_r0 = start[j] / r0 if j < 3 else 0.0
        d_radial = start[j + 3] if j < 3 else start[j - 3]
        d_beta = -2 * gm * d_r0 / (r0 * r0) if j < 3 else -2 * start[j]
        d_s = -(g1 * d_r0 + g2 * d_radial + (r0 * g1_beta + radial * g2_beta + gm * g3_beta) * d_beta) / r
        d_g1, d_g2 = g0 * d_s + g1_beta * d_beta, g1 * d_s + g2_beta * d_beta
        d_r = g0 * d_r0 + g1 * d_radial + radial * d_g1 + (gm - beta * r0) * d_g2 - g2 * r0 * d_beta
        d_f = -gm * (d_g2 - g2 * d_r0 / r0) / r0
        d_g = -gm * (g2 * d_s + g3_beta * d_beta)
        d_f_dot = -gm * d_g1 / (r * r0) - f_dot * (d_r / r + d_r0 / r0)
        d_g_dot = -gm * (d_g2 - g2 * d_r / r) / r
        for i in range(3):
            transition[i, j] = d_f * start[i] + d_g * start[i + 3]
            transition[i + 3, j] = d_f_dot * start[i] + d_g_dot * start[i + 3]
        axis = j % 3
        transition[axis, j] += f if j < 3 else g
        transition[axis + 3, j] += f_dot if j < 3 else g_dot


@kernel
def _advance_all(starts: Array, dt: Array, gm: float, ends: Array, transitions: Array) -> None:
    for i in range(dt.size):
        advance(starts[i if starts.shape[0] > 1 else 0], dt[i], gm, ends[i], transitions[i])


def propagate(states: Array, dt: Array, partials: bool = False, gm: float = GM_SUN) -> tuple[Array, Array]:
    """States (n, 6) after each dt, from one state or from n, and the matrices (n, 6, 6) if `partials`."""
    ends, transitions = np.empty((len(dt), 6)), np.empty((len(dt), 6 if partials else 0, 6))
    _advance_all(np.array(states, float, ndmin=2, order="C"), np.array(dt, float), gm, ends, transitions)
    return ends, transitions
