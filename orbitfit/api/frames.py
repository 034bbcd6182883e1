"""Tables as DataFrames. pandas is slow to import, so it waits until one is asked for."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

from orbitfit.core.errors import InputWarning
from orbitfit.prediction.tables import Result, stacked

if TYPE_CHECKING:
    import pandas as pd


def data_frame(results: Iterable[Result]) -> "pd.DataFrame":
    import pandas as pd

    tables = []
    for table, problems, _ in results:
        tables.append(table)
        for problem in problems:
            warnings.warn(problem, InputWarning, stacklevel=3)
    return pd.DataFrame(stacked(tables), copy=False)
