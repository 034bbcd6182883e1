"""The first table of a VOTable, as VizieR and other archives send it."""

import io
import math
import re
from xml.parsers import expat

from orbitfit.core.errors import InputError
from orbitfit.formats.tables.columns import as_document
from orbitfit.formats.text.documents import MAX_BYTES, MAX_LINE, MAX_NESTING, Document, check_size


def recognises(document: Document) -> bool:
    return document.first_character == "<" and re.search(r"<(\w+:)?VOTABLE\b", document.text[:5000]) is not None


def _check(document: Document) -> None:
    """astropy would expand entities, follow a link to the rows, and make room for as many as the file claims."""
    parser, depth = expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_NESTING:
            raise InputError(f"{document.name}: the XML is nested too deep.")
        if tag.endswith("STREAM") and ("href" in attributes or attributes.get("encoding") == "gzip"):
            raise InputError(f"{document.name}: its rows are kept elsewhere. Save them in the file, as TABLEDATA.")
        cells = math.prod(map(int, re.findall(r"\d+", attributes.get("arraysize", ""))))
        check_size(document.name, int(attributes.get("nrows", 0)), cells * MAX_BYTES // MAX_LINE)

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def entity(*_: object) -> None:
        raise InputError(f"{document.name}: XML with entities is refused.")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    parser.Parse(document.text.lstrip(), True)


def read(document: Document) -> Document:
    from astropy.io import votable

    _check(document)
    whole = votable.parse(io.BytesIO(document.text.lstrip().encode()), verify="ignore")
    table = whole.get_first_table().to_table(use_names_over_ids=True)
    for system in whole.iter_coosys():
        kind = {"eq_FK4": "fk4", "eq_FK5": "fk5", "ecl_FK5": "fk5"}.get(system.system, system.system or "icrs")
        table.meta |= {"radesys": kind} | ({"equinox": system.equinox} if system.equinox else {})
    for system in whole.iter_timesys():
        table.meta["timesys"] = system.timescale
    return as_document(document.name, table)
