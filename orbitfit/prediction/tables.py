"""Predictions are tables: named columns of equal length, in which NaN is an empty cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.fit import Fit

Table = dict[str, Array]


class Result(NamedTuple):
    table: Table
    problems: list[str]  # why some rows are empty or missing
    subject: Fit | None = None  # the orbit, if the table is of one alone


def stacked(tables: Sequence[Table]) -> Table:
    filled = [table for table in tables if table]
    if len(filled) <= 1:
        return filled[0] if filled else {}
    return {key: np.concatenate([table[key] for table in filled]) for key in filled[0]}


def taken(table: Table, rows: Array) -> Table:
    return {key: column[rows] for key, column in table.items()}


def row_count(table: Table) -> int:
    return len(next(iter(table.values()), ()))
