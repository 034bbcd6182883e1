"""Bytes to text, within limits."""

import codecs
import contextlib
import gc
import gzip
import io
import json
import os
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from orbitfit.core.errors import InputError

MAX_BYTES = 2 * 2**30
MAX_ROWS = 5_000_000
MAX_LINE = 20_000
MAX_EXPANSION = 200  # of gzip, past its first 16 MB; real astrometry packs about 5 to 1
MAX_NESTING = 50
HEAD_LINES = 300  # in which a format must show itself, below any title or prose
_HEAD_CHARACTERS = 2**20
_BINARY = (b"SIMPLE  =", b"PAR1", b"PK\x03\x04")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@dataclass(frozen=True)
class Document:
    name: str
    text: str
    code_page_guessed: bool = False
    data: bytes = b""  # in place of the text, for a binary file
    directives: tuple[tuple[str, str], ...] = ()  # what a header that is no longer in the text has said

    def name_doubt(self, names: Iterable[str]) -> str | None:
        """A warning, if the guess at the code page touches one of these names."""
        if self.code_page_guessed and (odd := next((name for name in names if not name.isascii()), None)):
            return f"{self.name} is not UTF-8, so {odd!r} is read as Windows-1252. If that is wrong, save it as UTF-8."
        return None

    @cached_property
    def first_character(self) -> str:
        return match[0] if (match := re.search(r"\S", self.text)) else ""

    @property
    def is_json(self) -> bool:
        return re.match(r'\s*(\{|\[\s*[\[{\]"])', self.text) is not None

    @cached_property
    def lines(self) -> list[str]:
        if self.text.count("\n") > MAX_ROWS:
            raise InputError(f"{self.name}: more than {MAX_ROWS:,} lines. Split the file.")
        lines = self.text.split("\n")
        if max(map(len, lines)) > MAX_LINE:
            number = next(k for k, line in enumerate(lines, 1) if len(line) > MAX_LINE)
            raise InputError(f"{self.name}, line {number}: longer than {MAX_LINE:,} characters, so not a record.")
        return lines

    @cached_property
    def head(self) -> list[str]:
        """The first lines, by which a format is told. JSON and XML are not made of lines, and have none."""
        if self.is_json or self.first_character == "<" or self.data:
            return []
        return replace(self, text=self.text[:_HEAD_CHARACTERS]).lines[:HEAD_LINES]

    @cached_property
    def json(self) -> Any:
        too_deep = InputError(f"{self.name}: the JSON is nested more than {MAX_NESTING} deep.")
        try:
            level = [value := json.loads(self.text)]
        except RecursionError:
            raise too_deep from None
        except json.JSONDecodeError as error:
            raise InputError(f"{self.name}, line {error.lineno}: not valid JSON: {error.msg}.") from None
        except ValueError as error:
            raise InputError(f"{self.name}: not valid JSON: {error}") from None
        for _ in range(MAX_NESTING):
            parts = (item.values() if isinstance(item, dict) else item for item in level)
            if not (level := [item for part in parts for item in part if isinstance(item, dict | list)]):
                return value
        raise too_deep


def stem_of(name: str) -> str:
    return "stdin" if name == "standard input" else Path(name.removesuffix(".gz")).stem


def read_document(source: Document | str | os.PathLike[str] | IO[Any]) -> Document:
    """A path, "-" for standard input, or an open file."""
    if isinstance(source, Document):
        return source
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise InputError(
            f"a {type(source).__name__} cannot be read. Give a path, an open file, or a table with named columns."
        )
    name = "standard input" if source == "-" else str(getattr(source, "name", "input"))
    try:
        if isinstance(source, str | os.PathLike) and source != "-":
            with Path(name := os.fspath(source)).open("rb") as file:
                too_big = os.fstat(file.fileno()).st_size > MAX_BYTES
                data = b"" if too_big else file.read() if Path(name).is_file() else _read_up_to(file, MAX_BYTES)
        else:
            data = _read_up_to(sys.stdin.buffer if isinstance(source, str | os.PathLike) else source, MAX_BYTES)
            too_big = False
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}.") from None
    if too_big or len(data) > MAX_BYTES:
        raise InputError(f"{name}: larger than {MAX_BYTES // 2**30} GB. Split the file.")
    if (data := _unpack(name, data)).startswith(_BINARY):
        return Document(name, "", data=data)
    text, guessed = _decode(name, data)
    del data
    for odd, usual in (("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\ufeff", ""), ("\0", ""), ("\x1a", "")):
        if odd[0] in text:  # far quicker than a search for two characters
            text = text.replace(odd, usual)
    document = Document(name, text, guessed)
    if not document.first_character:
        raise InputError(f"{name}: the file is empty.")
    return document


def _read_up_to(file: Any, limit: int) -> bytes:
    pieces, size = [], 0
    while size <= limit and (piece := file.read(2**24)):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        size += len(piece)
    return b"".join(pieces)


def most_unpacked(data: bytes) -> int:
    return min(MAX_BYTES, max(2**24, MAX_EXPANSION * len(data)))


def check_size(name: str, rows: int, size: int) -> None:
    """For what a binary file says that it holds."""
    if rows > MAX_ROWS or size > MAX_BYTES:
        raise InputError(f"{name}: more than {MAX_ROWS:,} rows or {MAX_BYTES // 2**30} GB. Split the file.")


def _unpack(name: str, data: bytes) -> bytes:
    if data[:4] == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{name}: this is an old or locked workbook. Save it as .xlsx or CSV.")
    if data[:2] != b"\x1f\x8b":
        return data
    limit = most_unpacked(data)
    try:
        data = _read_up_to(gzip.GzipFile(fileobj=io.BytesIO(data)), limit)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name}: the gzip data are damaged or cut short.") from None
    if len(data) > limit:
        raise InputError(f"{name}: it unpacks to more than {limit // 2**20:,} MB. If that is right, unpack it first.")
    return data


def _decode(name: str, data: bytes) -> tuple[str, bool]:
    """The text, and whether some bytes were not Unicode. Numbers are the same in every code page."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 3:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    text = data.decode(encoding or "utf-8", "replace" if encoding and "utf-8" not in encoding else "surrogateescape")
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:2000])) > 20:
        raise InputError(f"{name}: this is not a text file.")
    if text.isascii() or not re.search("[\udc80-\udcff]", text):
        return text, False
    return text.translate(_WINDOWS), True


@contextlib.contextmanager
def no_collection() -> Iterator[None]:
    """Rows hold no cycles, and looking for them again and again would take half the time of reading."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
