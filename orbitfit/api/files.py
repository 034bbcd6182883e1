"""Read observations and orbits, and write orbits."""

from collections.abc import Sequence
from typing import Literal

from orbitfit.api import inputs
from orbitfit.api.types import Date, FilePath, ObservationSource, OrbitFormat, OrbitSource, TimeScale
from orbitfit.core.fit import Fit
from orbitfit.core.observations import Observations
from orbitfit.fitting.options import check_choice
from orbitfit.formats.orbits.sources import written
from orbitfit.formats.registry import ORBITS, writable
from orbitfit.formats.text.output import replacing


def read_observations(
    source: ObservationSource,
    *,
    object: str | int | None = None,
    name: str | None = None,
    frame: str | float | None = None,
    time_scale: TimeScale | None = None,
    site: str | int | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    ra_unit: Literal["deg", "hours"] | None = None,
    time_zone: str | float | None = None,
    read_as: str | None = None,
    since: Date | None = None,
    until: Date | None = None,
    exclude: str | Sequence[str] | None = None,
    bias: FilePath | None = None,
    strict: bool = False,
) -> Observations:
    """Read a path, an open file, a pandas DataFrame, an astropy Table, or a list of them.

    `object` keeps one body, and `name` makes all the rows one body. The other keywords are the command line's
    options. Each kind of row that is set aside gives an InputWarning, or with `strict` an InputError.
    """
    with inputs.logged(strict) as log:
        return inputs.observations(
            source, log, object=object, name=name, frame=frame, time_scale=time_scale, site=site,
            date_order=date_order, ra_unit=ra_unit, time_zone=time_zone, read_as=read_as, since=since, until=until,
            exclude=exclude, bias=bias,
        )  # fmt: skip


def read_orbits(source: OrbitSource, *, object: str | int | None = None) -> list[Fit]:
    """Read orbits from a file in any format, a Fit, a dict like an entry of the orbit file, or a list of those."""
    with inputs.logged(False) as log:
        return inputs.orbits(source, log, object)


def write_orbits(orbits: OrbitSource, path: FilePath, *, format: OrbitFormat = "json") -> None:
    """Save orbits as json, csv, mpcorb, comet or mpc-orb. The file is replaced only once the new one is whole."""
    check_choice("format", format, tuple(writable(ORBITS)))
    fits = read_orbits(orbits)
    with replacing(path) as file:
        file.writelines(written(fits, format))
