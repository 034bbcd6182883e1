"""A table in memory as columns of text, with all that it says about its own numbers put into the headings."""

import contextlib
import csv
import io
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from orbitfit.core.constants import Array
from orbitfit.core.errors import InputError, InputWarning
from orbitfit.formats.text.dates import as_text, from_astropy
from orbitfit.formats.text.documents import MAX_ROWS, Document
from orbitfit.formats.text.headings import read_heading
from orbitfit.formats.text.output import from_csv_cell, printable
from orbitfit.sky.timescales import iso

_UNIT_OF_FIELD = {"rmsTime": "s", "uncTime": "s", "delay": "s", "rmsDelay": "us", "doppler": "Hz", "rmsDoppler": "Hz"}
_UNIT_OF_FIELD |= {"frq": "MHz", "dist": "arcsec", "deltaRA": "arcsec", "deltaDec": "arcsec", "rmsDist": "arcsec"}
_UNIT_OF_FIELD |= dict.fromkeys(["sigma", "rmsRA", "rmsDec"], "arcsec")
_USUAL_UNITS = ("deg", "au", "au/d", "au/d2", "d")
_ANGLES = ("ra", "dec", "lon", "lat")
_DIRECTIVES = {"timesys": "time-scale", "time_scale": "time-scale", "timescale": "time-scale", "equinox": "frame"}
_DIRECTIVES |= {key: key for key in ("frame", "site", "object", "centre", "center", "origin")}


def is_frame(source: Any) -> bool:
    """A DataFrame, an astropy or Arrow table, a numpy array with named fields, or a dict of columns."""
    has_fields = getattr(getattr(source, "dtype", None), "names", None)
    return bool(hasattr(source, "columns") or isinstance(source, Mapping) or has_fields)


def from_records(records: list[Mapping[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _named_columns(frame: Any) -> Iterator[tuple[str, Any]]:
    if hasattr(frame, "column_names"):  # Arrow; its nulls would turn long whole numbers into floats
        for name, column in zip(frame.column_names, frame.columns):
            is_float = str(column.type) in ("float", "double")
            yield name, column.to_numpy(zero_copy_only=False) if is_float else column.to_pylist()
        return
    if getattr(getattr(frame, "index", None), "name", None) is not None:
        frame = frame.reset_index()
    names = (
        frame.keys() if hasattr(frame, "keys") else frame.columns if hasattr(frame, "columns") else frame.dtype.names
    )
    for name in names:
        if isinstance(frame[name], str) or not hasattr(frame[name], "__len__"):
            raise InputError(f"table: {name!r} is one value, and not a column. Put single records in a list.")
        yield str(name), frame[name]


def column_names(frame: Any) -> list[str]:
    return [name for name, _ in _named_columns(frame)]


def text_columns(frame: Any) -> Iterator[tuple[str, list[str]]]:
    """Each heading, and its cells. What is masked is blank."""
    for name, column in _named_columns(frame):
        if hasattr(column, "jd1"):
            hidden = np.asarray(getattr(column, "mask", False))
            t = from_astropy(column.filled(column[~hidden][0]) if hidden.any() else column)
            if read_heading(name).field in ("time", "date", "jd", "mjd") and name.lower() != "epoch":
                name = "time"
            yield f"{name} (tdb)", np.where(hidden, "", iso(t, "tdb", 6)).tolist()
        elif hasattr(column, "icrs"):
            yield from ((f"{field} (deg)", _texts(getattr(column.icrs, field).deg)) for field in ("ra", "dec"))
        else:
            _warn_if_single_precision(name, column)
            yield _in_usual_units(name, column)


def _texts(values: Any) -> list[str]:
    hidden = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else None
    if hasattr(values, "unmasked"):  # astropy's own kind of mask
        hidden, values = values.mask, values.unmasked
    kind = np.asarray(values).dtype.kind if hasattr(values, "tolist") else None
    if kind not in (None, "M"):
        values = values.tolist()
    if kind in ("f", "i"):  # nothing to decide for each cell
        texts = [*map(str, values)]
    else:
        texts = [value.decode(errors="replace") if isinstance(value, bytes) else as_text(value) for value in values]
    return texts if hidden is None else ["" if blank else text for text, blank in zip(texts, hidden.tolist())]


def _in_usual_units(name: str, column: Any) -> tuple[str, list[str]]:
    unit, field = getattr(column, "unit", None), read_heading(name).field
    values = column.value if hasattr(column, "to_value") else column
    if not hasattr(unit, "is_equivalent") or not str(unit) or field in ("pos1", "pos2", "pos3", "mag"):
        return name, _texts(values)
    if np.asarray(values).dtype.kind in "fiu":
        for usual in [_UNIT_OF_FIELD[field]] if field in _UNIT_OF_FIELD else _USUAL_UNITS:
            if unit is not None and unit.is_equivalent(usual):
                return f"{name} ({usual})", _texts(values * np.float64(unit.to(usual)))
    heading = f"{name} ({str(unit).replace('hourangle', 'h')})"
    if field in (*_ANGLES, *_UNIT_OF_FIELD) and read_heading(heading).unit is None:
        raise InputError(f"the column {name!r} is in {unit}, which is no unit for it.")
    return heading, _texts(values)


def _warn_if_single_precision(name: str, column: Any) -> None:
    is_date = read_heading(name).field in ("time", "date", "jd", "mjd") or name.lower().startswith(("epoch", "tp"))
    if is_date and str(getattr(column, "dtype", "")).lower() in ("float32", ">f4") and len(column):
        minutes = float(np.spacing(np.nanmax(np.asarray(column, np.float32)))) * 1440
        text = f"the column {name!r} is float32, which keeps these dates only to {minutes:,.0f} minutes."
        warnings.warn(f"{text} Get them again from their source, as float64.", InputWarning, stacklevel=1)


def directives(frame: Any) -> dict[str, str]:
    """What an astropy table's header says of frames and time scales, under the names of a text table's comments."""
    meta = (
        {str(key).lower(): str(value) for key, value in dict(getattr(frame, "meta", None) or {}).items()}
        if hasattr(frame, "colnames")
        else {}
    )
    found = {_DIRECTIVES[key]: value for key, value in meta.items() if key in _DIRECTIVES}
    if (system := meta.get("radesys", meta.get("radecsys", "")).lower()) not in ("", "fk5"):
        found["frame"] = {"fk4": found.get("frame", "B1950"), "gappt": "apparent"}.get(system, system)
    return found


def as_document(name: str, frame: Any) -> Document:
    """As CSV, in which line 2 is the first row."""
    try:
        headings, columns = zip(*text_columns(frame))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except ValueError:
        raise InputError(f"{name}: it holds no columns.") from None
    if len(columns[0]) > MAX_ROWS:
        raise InputError(f"{name}: more than {MAX_ROWS:,} rows. Split the file.")
    return csv_document(name, [headings, *zip(*columns)], directives(frame))


def csv_document(name: str, rows: Iterable[Iterable[Any]], said: Mapping[str, str] | None = None) -> Document:
    text = io.StringIO()
    cells = (["" if cell is None else printable(as_text(cell)) for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL).writerows(cells)
    return Document(name, text.getvalue(), directives=tuple((said or {}).items()))


_TEXT_COLUMNS = {"object", "name", "label", "site", "time", "prog", "trx", "permID", "provID", "trkSub", "obsID", "ref"}


def typed_columns(csv_text: str) -> dict[str, Array]:
    """Our own CSV, with its numbers as numbers."""
    headings, *rows = csv.reader(io.StringIO(csv_text))
    return {name: typed(name, [*map(from_csv_cell, cells)]) for name, cells in zip(headings, zip(*rows))}


def typed(name: str, cells: list[str]) -> Array:
    if name not in _TEXT_COLUMNS:
        with contextlib.suppress(ValueError):
            return np.array([cell or "nan" for cell in cells], float)
    return np.array(cells, object)
