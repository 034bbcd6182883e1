"""The first sheet of an Excel workbook that has anything on it."""

import io
import warnings
import zipfile
from itertools import islice

from orbitfit.core.errors import InputError, InputWarning
from orbitfit.formats.tables.columns import csv_document
from orbitfit.formats.text.documents import MAX_ROWS, Document, most_unpacked


def recognises(document: Document) -> bool:
    return document.data.startswith(b"PK")


def read(document: Document) -> Document:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(document.data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{document.name}: this is a zip archive, and no .xlsx workbook. Unpack it, or save as CSV."
            )
        if sum(item.file_size for item in archive.infolist()) > most_unpacked(document.data):
            raise InputError(f"{document.name}: it unpacks to too much. Save the sheet as CSV.")
        if any(b"<!ENTITY" in archive.read(item) for item in archive.namelist()):
            raise InputError(f"{document.name}: XML with entities is refused.")
    book = openpyxl.load_workbook(io.BytesIO(document.data), read_only=True, data_only=True)
    sheets = []
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that it claims may be wrong, or vast
        rows = list(islice(sheet.iter_rows(values_only=True), MAX_ROWS))
        if any(cell is not None for row in rows for cell in row):
            sheets.append((sheet.title, csv_document(document.name, rows)))
    if not sheets:
        raise InputError(f"{document.name}: the workbook is empty.")
    if len(sheets) > 1:
        warnings.warn(f"{document.name}: only its first sheet, {sheets[0][0]!r}, is read.", InputWarning, stacklevel=1)
    return sheets[0][1]
