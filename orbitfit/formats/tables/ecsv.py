"""astropy's ECSV: a table below a header that gives each column's unit."""

import io
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import IO

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.errors import InputError
from orbitfit.formats.tables.columns import as_document
from orbitfit.formats.text.documents import MAX_NESTING, Document

_UNITS = {"_deg": "deg", "_arcsec": "arcsec", "_au": "au", "_km": "km", "_km_s": "km/s", "_arcsec_min": "arcsec/min"}
_UNITS |= {"_au_day": "au/d"}


def recognises(document: Document) -> bool:
    return document.text.startswith("# %ECSV")


def read(document: Document) -> Document:
    from astropy.table import QTable

    header = list(itertools.takewhile(lambda line: line.startswith("#"), document.lines))
    if any(len(line) - len(line[1:].lstrip()) > 4 * MAX_NESTING or line.count("[") > MAX_NESTING for line in header):
        raise InputError(f"{document.name}: the header is nested too deep.")
    table = as_document(document.name, QTable.read([line for line in document.lines if line], format="ascii.ecsv"))
    return replace(table, text="\n" * len(header) + table.text)  # so that each row keeps its line's number


def write(tables: Iterable[Mapping[str, Array]], file: IO[bytes]) -> None:
    from astropy.table import Table

    parts, table, text = list(tables), Table(), io.StringIO()
    for name in parts[0] if parts else ():
        column = np.concatenate([part[name] for part in parts])
        table[name] = column.astype(str) if column.dtype == object else column
        table[name].unit = next(
            (unit for end, unit in _UNITS.items() if name.endswith(end)), "deg" if name in ("ra", "dec") else None
        )
    table.write(text, format="ascii.ecsv", delimiter=",")
    file.write(text.getvalue().encode())
