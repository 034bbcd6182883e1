"""ADES as PSV: a table with bars between its columns."""

import re
from collections.abc import Iterator

from orbitfit.core.errors import InputError
from orbitfit.core.observations import Observations
from orbitfit.formats.observations import table
from orbitfit.formats.observations.ades import FIELD_ORDER, standard_records
from orbitfit.formats.text.documents import Document
from orbitfit.formats.text.output import printable

read = table.read


def recognises(document: Document) -> bool:
    return any(re.match(r"#\s*version\s*=\s*20\d\d", line) for line in document.head[:1])


def write(observations: Observations) -> Iterator[str]:
    used: dict[str, set[str]] = {}
    for kind, record in standard_records(observations):
        used.setdefault(kind, set()).update(record)
        if bad := next((text for text in record.values() if "|" in text), None):
            raise InputError(f"PSV cannot hold the | in {bad!r}. Use xml or csv.")
        if next(iter(record.values()))[0] in "#!%/":
            raise InputError(f"PSV cannot hold the name {next(iter(record.values()))!r}. Use xml or csv.")
    yield "# version=2022\n"
    for wanted, present in used.items():
        fields = [field for field in FIELD_ORDER if field in present]
        yield "|".join(fields) + "\n"
        for kind, record in standard_records(observations):
            if kind == wanted:
                yield printable("|".join(record.get(field, "") for field in fields)) + "\n"
