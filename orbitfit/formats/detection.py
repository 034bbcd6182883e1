"""Tell a document's format, or say why it cannot be read and what can."""

import re
import warnings
from typing import Any

from orbitfit.core.errors import InputError
from orbitfit.formats.registry import FORMATS, OBSERVATIONS, ORBITS, TABLES, Format, Holds, titles
from orbitfit.formats.text.documents import Document, read_document
from orbitfit.formats.text.output import printable
from orbitfit.formats.text.tables import NEAR_MISS, find_header, known_count, likeliest_header

_HOW_TO_TYPE = {
    OBSERVATIONS: "A table needs a line of headings, such as time,lon,lat or time,ra,dec.",
    ORBITS: "A table of orbits needs the headings name,epoch,a,e,i,node,peri,M.",
}
_WHAT_TO_DO = {OBSERVATIONS: "Fit them first.", ORBITS: "Give them to predict, or to correct with observations."}


def open_document(source: Any) -> Document:
    """A path, an open file or a document. A table with typed columns comes out as CSV."""
    document = read_document(source)
    for form in FORMATS:
        if form.holds == TABLES and form.recognises(document):
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", module="astropy|openpyxl")
                    return form.read(document)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # each library has its own, and many, for a damaged file
                cause = printable(str(error).partition("\n")[0][:200])
                raise InputError(f"{document.name}: this {form.title} file is damaged: {cause}") from None
    return document


def detect(document: Document, wanted: Holds | None = None) -> Format:
    """A table may hold both orbits and observations. It is taken as what is `wanted`, or else as orbits."""
    if any(re.match(r"Heliocentric elements|object +status +a \(au\)", line) for line in document.head):
        raise InputError(f"{document.name}: this is a report for people to read. Run fit with --json or -o FILE.")
    for form in sorted(FORMATS, key=lambda form: form.holds != (wanted or ORBITS)):
        if form.holds != TABLES and form.recognises(document):
            return form
    _refuse_near_misses(document, wanted)
    kinds = [wanted] if wanted else [OBSERVATIONS, ORBITS]
    advice = (f"{holds.capitalize()} are read from: {titles(holds)}. {_HOW_TO_TYPE[holds]}" for holds in kinds)
    raise InputError(f"{document.name}: no {' or '.join(kinds)} found. {' '.join(advice)}")


def require(document: Document, wanted: Holds) -> Format:
    form = detect(document, wanted)
    if form.holds != wanted:
        raise InputError(
            f"{document.name}: no {wanted} found, but {form.holds} ({form.title}). {_WHAT_TO_DO[form.holds]}"
        )
    return form


def _refuse_near_misses(document: Document, wanted: Holds | None) -> None:
    """Raise a more helpful error for a file that was plainly meant for us."""
    if place := next((k for k, line in enumerate(document.head) if re.match(r'\s*\{\s*("|$)', line)), None):
        raise InputError(f"{document.name}, line 1: not valid JSON: other text stands before it, down to line {place}.")
    if wanted != ORBITS and document.head and known_count(likeliest_header(document).headings) >= NEAR_MISS:
        find_header(document)
