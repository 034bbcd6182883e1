"""The equinox that angles refer to: J2000, the mean one of date or of a year, or apparent places."""

import re
from dataclasses import dataclass

import erfa
import numpy as np

from orbitfit.core.constants import J2000, LIGHT_SPEED, TO_ECLIPTIC, Array
from orbitfit.core.errors import InputError
from orbitfit.core.vectors import dot, length, normalized


@dataclass(frozen=True)
class Frame:
    name: str = "j2000"
    equinox: float | None = None  # of a fixed year

    @staticmethod
    def named(text: str) -> "Frame":
        name = text.strip().lower()
        if re.fullmatch(r"j?2000(\.0*)?|icrf|icrs", name):
            return Frame()
        if name in ("date", "apparent"):
            return Frame(name)
        name = "b1950" if re.fullmatch(r"fk4|b?1950(\.0*)?", name) else name
        if not (match := re.fullmatch(r"([bj]?)([12]\d{3}(?:\.\d*)?)", name)):
            raise InputError(f"unknown frame {text!r}. Use j2000, date, apparent, or a year such as 1805.0.")
        year = float(match[2])
        besselian = match[1] == "b" or (not match[1] and year < 1984)
        return Frame(name, float(sum((erfa.epb2jd if besselian else erfa.epj2jd)(year)) - J2000))

    def axes(self, t: Array, ecliptic: bool) -> Array:
        """The rotation from ICRF to this frame's equator or ecliptic: one matrix, or one for each time."""
        if self.name == "j2000":
            return TO_ECLIPTIC if ecliptic else np.eye(3)
        if self.name == "apparent":
            _, nutation, obliquity, _, _, _, _, true_equator = erfa.pn06a(J2000, t)
            return erfa.rx(obliquity + nutation, true_equator) if ecliptic else true_equator
        return (erfa.ecm06 if ecliptic else erfa.pmat06)(J2000, t if self.equinox is None else self.equinox)

    def to_icrf(self, vector: Array, t: Array, ecliptic: bool) -> Array:
        if (
            self.name == "b1950" and not ecliptic
        ):  # the FK4's equinox drifts, and its places hold part of the aberration
            return erfa.s2c(*erfa.fk45z(*erfa.c2s(vector), erfa.epb(J2000, t)))
        return np.einsum("...ji,...j->...i", self.axes(t, ecliptic), vector)

    def from_icrf(self, vector: Array, t: Array, ecliptic: bool) -> Array:
        if self.name == "b1950" and not ecliptic:
            return erfa.s2c(*erfa.fk54z(*erfa.c2s(vector), erfa.epb(J2000, t))[:2])
        return np.einsum("...ij,...j->...i", self.axes(t, ecliptic), vector)


def apparent(direction: Array, observer: Array, sun_velocity: Array) -> Array:
    """An astrometric direction with what it shares with the stars put back: the Sun's bending, and aberration."""
    distance = length(observer[:, :3])
    velocity = (observer[:, 3:] + sun_velocity) / LIGHT_SPEED
    bent = erfa.ldsun(direction, observer[:, :3] / distance[:, None], distance)
    return erfa.ab(bent, velocity, distance, np.sqrt(1 - dot(velocity, velocity)))


def astrometric(seen: Array, observer: Array, sun_velocity: Array) -> Array:
    """The inverse of `apparent`."""
    direction = seen
    for _ in range(3):
        direction = normalized(direction + seen - apparent(direction, observer, sun_velocity))
    return direction
