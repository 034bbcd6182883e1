"""Finished objects, kept beside the output file until it is whole, so that an interrupted run can go on."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from orbitfit.core.errors import InputError
from orbitfit.core.fit import Fit
from orbitfit.core.observations import Observations
from orbitfit.core.version import __version__

Record = Sequence[str]  # one object's result, as the texts that will be written


def fingerprint(rows: Observations | None, orbits: Iterable[Fit], settings: object) -> str:
    """What identifies a run, so that another cannot take up its journal."""
    digest = hashlib.sha256(repr((__version__, settings, rows and rows.objects)).encode())
    for column in (rows.t, rows.direction, rows.observer, rows.sigma, rows.rms, rows.echo) if rows else ():
        digest.update(column.tobytes())
    for fit in orbits:
        digest.update(fit.orbit.state.tobytes() if fit.orbit else b"")
    return digest.hexdigest()


class Journal:
    """A first line that identifies the run, then a line for each object in order."""

    def __init__(self, output: str, run: str, resume: bool) -> None:
        self.path, self.count = Path(f"{output}.partial"), 0
        heading = json.dumps({"format": "orbitfit journal", "run": run}).encode() + b"\n"
        size = 0
        if resume and self.path.exists():
            with self.path.open("rb") as file:
                if (first := file.readline()) != heading and first.endswith(b"\n"):
                    raise InputError(
                        f"{self.path} is from other observations or options. Leave out --resume to start anew."
                    )
                for line in file:
                    if not line.endswith(b"]\n"):  # the run was cut off in this line
                        break
                    self.count, size = self.count + 1, size + len(line)
        self._file = self.path.open("r+b" if size else "wb")
        self._file.write(heading)
        self._file.truncate(self._file.seek(len(heading) + size))

    def followed_by(self, new: Iterable[Record]) -> Iterator[Record]:
        """The records that it holds, then the new ones, each kept before it is passed on."""
        yield from islice(self.records(), self.count)
        for record in new:
            self._file.write(json.dumps(record).encode() + b"\n")
            self._file.flush()
            self.count += 1
            yield record

    def records(self) -> Iterator[Record]:
        with self.path.open("rb") as file:
            file.readline()
            yield from map(json.loads, file)

    def close(self, finished: bool) -> None:
        self._file.close()
        if finished or not self.count:
            self.path.unlink()
