"""The MPC's 80-column records, with their two-line forms for spacecraft, roving observers and radar."""

import re
import string
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from orbitfit.core.constants import ARCSEC, Array
from orbitfit.core.errors import InputError
from orbitfit.core.observations import Observations
from orbitfit.core.vectors import angles
from orbitfit.formats.observations.context import CONTEXT, HEADER, as_header, from_header, parsed
from orbitfit.formats.observations.mpc80_radar import radar_lines, read_radar_pairs
from orbitfit.formats.observations.rows import CHUNK, Conventions, Rows
from orbitfit.formats.text.designations import base62, pack_columns, pack_reference, unpack_columns
from orbitfit.formats.text.documents import Document, stem_of
from orbitfit.formats.text.log import Log
from orbitfit.formats.text.output import printable
from orbitfit.formats.text.values import mapped, number, sexagesimal
from orbitfit.sky.sites import canonical
from orbitfit.sky.timescales import from_tdb

_RECORD = re.compile(r".{14}[A-Za-z ]\d{4} [ \d]\d [ \d]\d[. ][\d ]{6}[-+\d CS]")
_HEADER = re.compile(r"(COD|CON|OBS|MEA|TEL|NET|BND|COM|NUM|ACK|AC2)\b|#|\s*$|-+ *end *-+", re.I)
MODES = {"P": "PHO", " ": "PHO", "Z": "PHO", "A": "PHO", "C": "CCD", "c": "CCD", "D": "CCD", "B": "CMO", "e": "ENC"}
MODES |= {"T": "MER", "M": "MIC", "H": "PMT", "N": "NOR", "n": "VID", "E": "OCC"}
_NOTES = {mode: note for note, mode in reversed(MODES.items())}
CATALOGUES = dict(
    zip(
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456",
        """USNOA1 USNOSA1 USNOA2 USNOSA2 UCAC1 Tyc1 Tyc2 GSC1.0 GSC1.1 GSC1.2 GSC2.2 ACT GSCACT SDSS8 USNOB1 PPM UCAC4
        UCAC2 USNOB2 PPMXL UCAC3 NOMAD CMC14 Hip2 Hip1 GSC AC SAO1984 SAO AGK3 FK4 ACRS LickGas Ida93 Perth70 COSMOS
        Yale 2MASS GSC2.3 SDSS7 SSTRC1 MPOSC3 CMC15 SSTRC4 URAT1 URAT2 Gaia1 Gaia2 Gaia3 Gaia3E UCAC5 ATLAS2 IHW PS1_DR1
        PS1_DR2 Gaia_Int GZ UBSC Gaia_2016""".split(),  # noqa: SIM905
        strict=True,
    )
)
_CATALOGUE_CODES = {name: code for code, name in CATALOGUES.items()}
# ADES numbers the program codes in base 62. A letter in that column is taken as a note.
_PROGRAMS = {code: base62(k, 2) for k, code in enumerate("0123456789!\"#$%&'()*+,-./[\\]^_`{|}~:;<=>?@")}
_PROGRAM_CODES = {
    base62(k, 2): code for k, code in enumerate([*_PROGRAMS, *string.ascii_uppercase, *string.ascii_lowercase])
}
Remarks = tuple[tuple[str, str], ...]
_BLANK, _POINT, _ZERO = b" .0"


def recognises(document: Document) -> bool:
    return any(_RECORD.match(line) or _RECORD.match(_restored(line)) for line in document.head)


def _restored(line: str) -> str:
    """A line as it was before an editor trimmed its blanks or turned them to tabs."""
    line = line.expandtabs().rstrip()
    if 66 <= len(line) < 80 and not _RECORD.match(line) and _RECORD.match(line.rjust(80)):
        return line.rjust(80)
    return line[-80:] if line[:-80].isspace() else line.ljust(80)


def read(document: Document, _: Conventions, log: Log) -> Iterator[Observations]:
    """These records are J2000 and UTC by definition, so no option applies to them."""
    lines, origin = _one_record_each(document.lines)
    lines = [line if len(line) == 80 and line[79] != " " else _restored(line) for line in lines]
    numbers = [k for k, line in enumerate(lines, 1) if line[15:19].isdigit() or not _HEADER.match(line)]
    numbers = [k for k in numbers if _RECORD.match(lines[k - 1]) or not _HEADER.match(lines[k - 1])]
    headers = _headers(lines, numbers) if log.keep_remarks else {}
    start = 0
    while start < len(numbers):
        stop = start + CHUNK
        stop += stop < len(numbers) and lines[numbers[stop] - 1][14] in "svrtwq"  # keep a pair together
        chunk = numbers[start:stop]
        places = [origin[k - 1] for k in chunk]
        yield from _read_chunk(
            document.name, [lines[k - 1] for k in chunk], places, [headers.get(k, ()) for k in chunk], log
        )
        start = stop


def _one_record_each(lines: list[str]) -> tuple[list[str], Sequence[int]]:
    """The MPC's database joins a pair into one line of 160 columns. Each record comes with its line's number."""
    if max(map(len, lines)) < 140:
        return lines, range(1, len(lines) + 1)
    records = [
        (part, number)
        for number, line in enumerate(lines, 1)
        for part in ((line[:80], line[80:]) if _RECORD.match(line[80:]) else (line,))
    ]
    return [record for record, _ in records], [number for _, number in records]


def _headers(lines: list[str], records: list[int]) -> dict[int, Remarks]:
    """For each record's line, the submission's header that it stands under."""
    found: dict[int, Remarks] = {}
    remarks: Remarks = ()
    for before, place in pairwise([0, *records]):
        if header := [
            printable(line.strip()) for line in lines[before : place - 1] if re.match(r"[A-Z][A-Z][A-Z2] \S", line)
        ]:
            remarks = ((HEADER, "|".join(header)), (CONTEXT, from_header(header)))
        found[place] = remarks
    return found


def _decimal(field: Array) -> tuple[Array, Array]:
    """Columns of bytes with the point, if any, third: the value, NaN if damaged, and the worth of its last digit."""
    digits = field.astype(np.int16) - _ZERO
    is_digit = (digits >= 0) & (digits <= 9)
    worth = np.array([10.0, 1.0, 0.0, *(10.0 ** -np.arange(1, 9))])[: field.shape[1]]
    sound = is_digit[:, 1] & (is_digit[:, 0] | (field[:, 0] == _BLANK))
    if field.shape[1] > 2:
        tail = is_digit[:, 3:]
        sound &= (field[:, 2] == _POINT) | (field[:, 2:] == _BLANK).all(axis=1)
        sound &= (tail | (field[:, 3:] == _BLANK)).all(axis=1) & (tail[:, 1:] <= tail[:, :-1]).all(axis=1)
    return np.where(sound, (digits * is_digit) @ worth, np.nan), 10.0 ** -is_digit[:, 3:].sum(axis=1)


def _sexagesimal(field: Array) -> tuple[Array, Array]:
    """In the leading unit. Old records stop at the minutes, with or without decimals."""
    lead, _ = _decimal(field[:, :2])
    short, short_step = _decimal(field[:, 3:])
    (minutes, _), (seconds, step) = _decimal(field[:, 3:5]), _decimal(field[:, 6:])
    minutes = np.where(
        np.isfinite(short), short, np.where((field[:, 5] == _BLANK) & (seconds <= 60), minutes + seconds / 60, np.nan)
    )
    sound = (field[:, 2] == _BLANK) & (minutes <= 60)
    return np.where(sound, lead + minutes / 60, np.nan), np.where(np.isfinite(short), short_step / 60, step / 3600)


def _read_chunk(
    source: str, lines: list[str], numbers: list[int], headers: list[Remarks], log: Log
) -> Iterator[Observations]:
    rows = Rows(source, np.array(numbers, np.int32), log)
    text = np.frombuffer("".join(line[:80] for line in lines).encode("ascii", "replace"), np.uint8).reshape(-1, 80)

    def words(first: int, last: int) -> list[bytes]:
        return text[:, first - 1 : last].copy().view(f"S{last - first + 1}")[:, 0].tolist()

    def noted(letters: str) -> Array:
        return np.isin(text[:, 14], list(letters.encode()))

    rows["name"] = mapped(words(1, 12), lambda columns: _name(columns.decode(), source, log))
    rows["site"] = mapped(words(78, 80), lambda code: printable(canonical(code.decode())))
    day_step = _read_dates(rows, text)

    second = noted("svrtwq")
    same_record = (text[1:, 15:32] == text[:-1, 15:32]).all(axis=1) & (rows["name"][1:] == rows["name"][:-1])
    paired = np.append(second[1:] & (text[1:, 14] == text[:-1, 14] + 32) & same_record, False)
    rows.good[1:] &= ~paired[:-1]
    rows.set_aside(second, "a second line stands without its first.")
    rows.set_aside(noted("SVRWQ") & ~paired, "the second line of this record is missing.")
    rows.set_aside(noted("Xx"), "the MPC has deleted or replaced this record.")
    rows.set_aside(noted("O"), "an offset from a planet is not a position.")
    rows.set_aside(rows["site"] == "", "columns 78-80 hold no station code.")
    if (radar := np.flatnonzero(noted("RQ") & rows.good)).size:
        rows.good[radar] = False
        yield read_radar_pairs(rows, radar, lines)

    (ra, ra_step), (dec, dec_step) = _sexagesimal(text[:, 32:44]), _sexagesimal(text[:, 45:56])
    signed = np.isin(text[:, 44], list(b"+- "))
    rows.set_aside(
        ~((ra <= 24) & (dec <= 90) & signed), "position", lambda k: f"{lines[k][32:56]!r} is not RA and Dec."
    )
    rows["longitude"], rows["latitude"] = np.radians(15 * ra), np.radians(np.where(text[:, 44] == ord("-"), -dec, dec))
    rows["rounding"] = np.stack(
        [np.radians(15 * ra_step) * np.cos(rows["latitude"]), np.radians(dec_step), day_step], 1
    )
    rows["mag"] = mapped(words(66, 70), lambda mag: number(mag.decode())).astype(float)
    rows["band"] = mapped(words(71, 71), lambda band: printable(band.decode().strip()))
    rows["catalogue"] = mapped(words(72, 72), lambda code: CATALOGUES.get(code.decode(), "UNK"))
    rows["program"] = mapped(words(14, 14), lambda code: _PROGRAMS.get(code.decode(), ""))
    rows["mode"] = mapped(words(15, 15), lambda note: MODES.get(note.decode(), "CCD"))
    for row in np.flatnonzero(paired & rows.good).tolist():
        rows["system"][row], rows["position"][row] = _observer(lines[row + 1])
        rows["mode"][row] = "OCC" if rows["site"][row] == "275" else "CCD"
    if log.keep_remarks:
        rows["remarks"] = mapped([(line[:15] + line[72:77], header) for line, header in zip(lines, headers)], _remarks)
    yield rows.observations(Conventions())


def _read_dates(rows: Rows, text: Array) -> Array:
    year = 100 * _decimal(text[:, 15:17])[0] + _decimal(text[:, 17:19])[0]
    month, (day, step) = _decimal(text[:, 20:22])[0], _decimal(text[:, 23:32])
    months = np.nan_to_num(12 * (year - 1970) + month - 1).astype("M8[M]")
    first, next_first = ((m.astype("M8[D]") - np.datetime64("2000-01-01")).astype(float) for m in (months, months + 1))
    sound = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day < next_first - first + 1)
    rows.set_aside(~sound, "this is not an 80-column record: columns 16-32 hold no date.")
    rows["midnight"], rows["fraction"] = first + np.floor(day) - 1.5, day - np.floor(day)
    return step


def _name(columns: str, source: str, log: Log) -> str:
    name, provisional = unpack_columns(printable(columns).ljust(12))
    if provisional:
        log.aliases[provisional] = name
    return name or printable(stem_of(source))


def _remarks(record: tuple[str, Remarks]) -> Remarks:
    columns, header = record
    note = columns[13] if columns[13].isalpha() else ""
    found = {"provID": unpack_columns(columns[:12])[1], "disc": columns[12], "notes": note, "ref": columns[15:]}
    found["note2"] = columns[14] if columns[14] in "AcDZ" else ""  # the mode does not tell these apart
    return tuple((field, printable(text.strip())) for field, text in found.items() if text.strip()) + header


def _observer(line: str) -> tuple[str, list[float]]:
    if line[14] in "vw":
        return "WGS84", [number(line[a:b]) for a, b in ((34, 44), (45, 55), (56, 61))]
    system = {"1": "ICRF_KM", "2": "ICRF_AU"}.get(line[32], f"unit {line[32]}")
    return system, [number(line[a : a + 12].replace(" ", "")) for a in (34, 46, 58)]


def _angle_text(value: float, step_s: float, most: int, signed: bool) -> str:
    """With the digits that the record had, or else with all that fit."""
    if step_s > 1.01:  # to the minute, or its tenth
        decimals = int(step_s < 59)
        lead, minutes = divmod(round(abs(value) * 60, decimals), 60)
        sign = ("-" if value < 0 else "+") if signed else ""
        return f"{sign}{int(lead) % (360 if signed else 24):02d} {minutes:0{2 + 2 * decimals}.{decimals}f}"
    decimals = min(most, int(np.ceil(-np.log10(step_s) - 0.01))) if step_s else most
    return sexagesimal(value, decimals + (0.5 < step_s < 0.7), signed, 0 if signed else 24)


def write(arc: Observations) -> Iterator[str]:
    for header, rows in _under_each_header(arc).items():
        yield from (f"{line}\n" for line in header)
        yield from _records(arc[np.array(rows)])


def _under_each_header(arc: Observations) -> dict[tuple[str, ...], list[int]]:
    groups: dict[tuple[str, ...], list[int]] = {(): []}
    for row, remarks in enumerate(dict(remarks or ()) for remarks in arc.remarks):
        context = parsed(remarks[CONTEXT]) if CONTEXT in remarks else None
        header = remarks[HEADER].split("|") if HEADER in remarks else as_header(context) if context else []
        groups.setdefault(tuple(header), []).append(row)
    return {header: rows for header, rows in groups.items() if rows}


def _records(arc: Observations) -> Iterator[str]:
    identities = {name: _columns_for(name) for name in arc.objects}
    (ra, dec), (midnight, fraction) = angles(arc.direction), from_tdb(arc.t)
    for k in range(len(arc)):
        remarks, (ra_step, dec_step, day_step) = dict(arc.remarks[k] or ()), arc.rounding[k]
        decimals = int(np.clip(np.ceil(-np.log10(day_step) - 0.01), 1, 6)) if day_step else 6
        days, ticks = divmod(round(fraction[k] * 10**decimals), 10**decimals)
        day = np.datetime64("2000-01-01") + int(midnight[k] + 0.5) + days
        date = f"{day}.{ticks:0{decimals}d}".replace("-", " ").ljust(17)
        start = identities[arc.name[k]]
        if start[5:].isspace() and (beside := pack_columns(remarks.get("provID", ""))):
            start = start[:5] + beside[5:]
        if not arc.optical[k]:
            yield radar_lines(arc, k, start, date)
            continue
        site, system, position = arc.site[k], arc.system[k], arc.position[k]
        if "," in site:
            place = np.array([*site.split(","), 0][:3], float)
            site, system, position = ("247", system, position) if system else ("247", "WGS84", place)
        if len(site) != 3 or not site.isascii() or system == "ITRF":
            raise InputError(f"80 columns cannot hold the site {site!r} {system}. Use psv, xml or csv.")
        note = "V" if system == "WGS84" else "S" if system else _NOTES.get(arc.mode[k], "C")
        if not system:
            note = "A" if remarks.get("subFrm") == "B1950.0" else remarks.get("note2", note)[0]
        program = _letter(_PROGRAM_CODES.get(arc.program[k]) or remarks.get("notes", "")[:1])
        place_text = _angle_text(np.degrees(ra[k]) / 15, ra_step / (15 * ARCSEC * np.cos(dec[k])), 3, False).ljust(12)
        place_text += _angle_text(np.degrees(dec[k]), dec_step / ARCSEC, 2, True).ljust(12)
        mag = f"{arc.mag[k]:5.2f}" if -9 < arc.mag[k] < 99 else ""
        band = arc.band[k][1:] if len(arc.band[k]) == 2 and arc.band[k][0] in "APSL" else arc.band[k][:1]
        end = f"{pack_reference(remarks.get('ref', '')):5}{site}\n"
        photometry = (
            f"{mag:5}{_letter('' if arc.band[k] == 'UNK' else band)}{_CATALOGUE_CODES.get(arc.catalogue[k], ' ')}"
        )
        yield f"{start}{_letter(remarks.get('disc', ''))}{program}{note}{date}{place_text}{'':9}{photometry}{end}"
        if system:
            yield f"{start} {program}{note.lower()}{date}{_observer_text(system, position):40}{end}"


def _letter(text: str) -> str:
    return text if len(text) == 1 and text.isascii() else " "


def _columns_for(name: str) -> str:
    columns = pack_columns(name) or f"{'':5}{name:7}"
    if len(columns) > 12 or not name.isascii():
        raise InputError(f"80 columns cannot hold the name {name!r}: 7 plain characters at most. Rename it with --as.")
    return columns


def _observer_text(system: str, position: Array) -> str:
    if system == "WGS84":
        return f"1 {position[0] % 360:10.6f} {position[1]:+10.6f} {position[2]:5.0f}"
    decimals = [min(8 if system == "ICRF_AU" else 4, 9 - len(f"{abs(value):.0f}")) for value in position]
    if min(decimals) < 0:
        raise InputError("80 columns cannot hold an observer this far away in km. Use psv, xml or csv.")
    parts = (f"{'-' if value < 0 else '+'}{abs(value):10.{places}f}" for value, places in zip(position, decimals))
    return ("2 " if system == "ICRF_AU" else "1 ") + " ".join(parts)
