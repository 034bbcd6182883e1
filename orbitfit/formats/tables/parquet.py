"""Apache Parquet, as surveys keep their tables."""

import contextlib
import io
from collections.abc import Iterable, Mapping
from typing import IO

from orbitfit.core.constants import Array
from orbitfit.formats.tables.columns import as_document
from orbitfit.formats.text.documents import Document, check_size


def recognises(document: Document) -> bool:
    return document.data.startswith(b"PAR1")


def read(document: Document) -> Document:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(document.data))
    groups = [file.metadata.row_group(k) for k in range(file.metadata.num_row_groups)]
    unpacked = max(
        sum(group.total_byte_size for group in groups), 8 * file.metadata.num_rows * file.metadata.num_columns
    )
    check_size(document.name, file.metadata.num_rows, unpacked)
    if b"table_meta_yaml" in (file.schema_arrow.metadata or {}):  # astropy wrote it, with units and time scales
        from astropy.table import QTable

        return as_document(document.name, QTable.read(io.BytesIO(document.data), format="parquet"))
    return as_document(document.name, file.read(use_threads=False))


def write(tables: Iterable[Mapping[str, Array]], file: IO[bytes]) -> None:
    import pyarrow
    from pyarrow import parquet

    with contextlib.ExitStack() as stack:
        writer = None
        for columns in tables:
            kinds = {name: pyarrow.string() if column.dtype == object else None for name, column in columns.items()}
            table = pyarrow.table(
                {name: pyarrow.array(columns[name], kind, from_pandas=True) for name, kind in kinds.items()}
            )
            writer = writer or stack.enter_context(parquet.ParquetWriter(file, table.schema))
            writer.write_table(table)
