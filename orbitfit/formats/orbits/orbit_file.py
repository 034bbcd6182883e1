"""orbitfit's own orbit file (docs/files.md). Its entries may also stand alone, or in a bare list."""

import json
from collections.abc import Iterable, Iterator

from orbitfit.core.errors import InputError
from orbitfit.core.fit import Fit
from orbitfit.formats.orbits.entries import Entry, Readers, first_keys, json_items, numbered, to_entry
from orbitfit.formats.text.documents import Document
from orbitfit.formats.text.values import number

VERSION = 1
OPENING, CLOSING = f'{{"format": "orbitfit", "version": {VERSION}, "orbits": [', "\n]}\n"


def recognises(document: Document) -> bool:
    return bool(first_keys(json_items(document)) & {"orbits", "state", "elements", "epoch_jd_tdb"})


def read(document: Document) -> Readers:
    content = document.json
    if not isinstance(content, dict) or "orbits" not in content:
        return numbered(json_items(document), dict)
    version = content.get("version", VERSION)
    if not number(str(version)) <= VERSION:
        raise InputError(f"{document.name}: this is version {version!r} of the orbit file. Upgrade orbitfit.")
    if not isinstance(content["orbits"], list):
        raise InputError(f"{document.name}: orbits must be a list.")
    return numbered(content["orbits"], dict)


def entry_text(entry: Entry) -> str:
    """A line for each key: easy to read, and quick to write."""
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in entry.items())
    return " {\n" + ",\n".join(lines) + "\n }"


def file_text(entries: Iterable[str]) -> Iterator[str]:
    yield OPENING
    for count, text in enumerate(entries):
        yield ("," if count else "") + "\n" + text
    yield CLOSING


def write(fits: Iterable[Fit]) -> Iterator[str]:
    return file_text(entry_text(to_entry(fit)) for fit in fits)
