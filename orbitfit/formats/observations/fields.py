"""Named columns of text to Rows. Tables, ADES in its three forms, and data frames all come through here."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from orbitfit.core.constants import ARCSEC, DAY_S, DEGREE, Array
from orbitfit.core.errors import InputError
from orbitfit.core.observations import DELAY, DOPPLER, Observations
from orbitfit.core.vectors import angles as angles_of
from orbitfit.core.vectors import east_and_north, unit_vector
from orbitfit.formats.observations.context import CONTEXT
from orbitfit.formats.observations.rows import Conventions, Rows, check_radar
from orbitfit.formats.text.dates import (
    ZONES,
    AmbiguousDateError,
    date_order,
    parse_times,
    serial_doubt,
    time_step,
    zone_hours,
)
from orbitfit.formats.text.designations import unpacked
from orbitfit.formats.text.documents import stem_of
from orbitfit.formats.text.headings import ANGLES, Heading, as_rubin_means_them, frame_of, with_parts
from orbitfit.formats.text.log import Log
from orbitfit.formats.text.output import from_csv_cell, printable
from orbitfit.formats.text.values import BLANKS, angles, last_digit, mapped, number, numbers, unpacked_sexagesimal
from orbitfit.sky import sites
from orbitfit.sky.timescales import SCALES, split

_RADIANS = {"deg": DEGREE, "hours": np.pi / 12, "rad": 1.0, "arcmin": 60 * ARCSEC, "arcsec": ARCSEC}
_RADIANS["mas"] = ARCSEC / 1000


LINKED = "linked"  # a column that `link` adds; beside it, a row with no name belongs to no body
_RENAMED = {
    "swapped": {"ra": "dec", "dec": "ra", "lon": "lat", "lat": "lon"},
    "ecliptic": {"ra": "lon", "dec": "lat"},
    "equatorial": {"lon": "ra", "lat": "dec"},
}
FULL_NAME = re.compile(r"name=(.+?);(?: |$)")
RUBIN = "X05"
_SERIAL_TO_MJD = 15018  # a spreadsheet's day 0 is 1899-12-30
_COARSE_ANGLE, _COARSE_TIME = 0.3 * ARCSEC, 30 / DAY_S  # finer digits than these add nothing to the errors


class FieldReader:
    """Reads one table, a chunk at a time. What the first chunk settles holds for the rest."""

    def __init__(self, source: str, headings: list[Heading], conventions: Conventions, log: Log) -> None:
        headings = with_parts(headings)
        if any(heading.text.lower().startswith("midpointmjd") for heading in headings):
            headings = as_rubin_means_them(headings)
            if all(heading.field != "site" for heading in headings):
                conventions = replace(conventions, site=conventions.site or RUBIN)
        if conventions.frame is None:
            conventions = replace(
                conventions, frame=next(filter(None, (frame_of(h) for h in headings if h.field in ANGLES)), None)
            )
        for reading in conventions.readings:
            headings = [h._replace(field=_RENAMED.get(reading, {}).get(h.field or "", h.field)) for h in headings]
        self.source, self.headings, self.conventions, self.log = source, headings, conventions, log
        self.heading = {heading.field: heading for heading in reversed(headings)}
        self.context = ""  # ADES's, for the rows that are read next
        self.angle_units: dict[str, Array] = {}
        self.is_ades = "time" in self.heading and self.heading["time"].text.lower() == "obstime"

    def read(self, columns: Sequence[Sequence[str]], lines: Sequence[int]) -> Observations:
        self.rows = rows = Rows(self.source, np.array(lines, np.int32), self.log)
        self.text = {h.field: column for h, column in reversed(list(zip(self.headings, columns))) if h.field}
        self._join_parts()
        rows.set_aside(self._words("deprecated") != "", "the record is marked as deprecated.")
        rows.set_aside(self._words("obsCenter") != "", "an offset from a planet is not a position.")
        self._read_names()
        self._read_times()
        self._read_radar()
        self._read_angles()
        self._read_sites()
        self._read_errors()
        if not self.is_ades and not self.text.keys() & {"precRA", "precDec", "precTime"}:
            self._read_digits()
        for key, field in (("mode", "mode"), ("catalogue", "astCat"), ("program", "prog"), ("band", "band")):
            rows[key] = self._words(field)
        rows["mag"] = numbers(self.text["mag"]) if "mag" in self.text else rows["mag"]
        if self.log.keep_remarks:
            self._keep_remarks(columns)
        return rows.observations(self.conventions)

    def _join_parts(self) -> None:
        """A spreadsheet cannot show -0 degrees, so a minus on any part counts for the whole angle."""
        for field in ANGLES:
            parts = [self.text[key] for key in (field, f"{field} minutes", f"{field} seconds") if key in self.text]
            if len(parts) > 1:
                signs = self.text.get(f"{field} sign", [""] * len(parts[0]))
                self.text[field] = [
                    ("-" if re.search("[-−S]", sign + "".join(cells)) else "")
                    + ":".join(_plain_part(cell) for cell in cells)
                    for sign, *cells in zip(signs, *parts)
                ]

    def _words(self, field: str) -> Array:
        if field not in self.text:
            return np.full(len(self.rows.lines), "", object)
        return mapped(self.text[field], lambda text: "" if text.strip().lower() in BLANKS else printable(text.strip()))

    def _numbers(self, field: str) -> Array:
        """NaN where blank. A row with anything else that is not a number is set aside."""
        if field not in self.text:
            return np.full(len(self.rows.lines), np.nan)
        texts = self.text[field]
        values = numbers(texts)
        damaged = np.isnan(values)
        damaged[damaged] = [texts[k].strip().lower() not in BLANKS for k in np.flatnonzero(damaged).tolist()]
        self.rows.set_aside(damaged, field, lambda k: f"{field} {texts[k].strip()!r} is not a number.")
        return values

    def _refuse(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {self.rows.lines[row]}: {message}")

    def _read_names(self) -> None:
        name = np.full(len(self.rows.lines), "", object)
        for field in ("trkSub", "artSat", "provID", "permID", "object"):  # the last that is filled wins
            if field in self.text:
                words = mapped(self._words(field), from_csv_cell)
                if field not in ("trkSub", "artSat"):
                    words = mapped(words, lambda text: unpacked(re.sub(r"^(\d+)\.0$", r"\1", text)))
                if self.heading[field].text.lower() == "ssobjectid":
                    words[words == "0"] = ""
                if field == "permID":
                    pairs = zip(self._words("provID").tolist(), words.tolist())
                    self.log.aliases |= {provisional: number for provisional, number in pairs if provisional and number}
                name = np.where(words != "", words, name)
        if "remarks" in self.text:  # a name that ADES has no room for
            spelt = mapped(self._words("remarks"), lambda text: match[1] if (match := FULL_NAME.match(text)) else "")
            name = np.where(spelt != "", spelt, name)
        named = set(name.tolist()) - {""}
        if self.log.keep_nameless:
            self.rows["name"] = np.where(name == "", printable(self.conventions.object or ""), name).astype(object)
            return
        if len(named) > 1 or any(heading.text == LINKED for heading in self.headings):
            self.rows.set_aside(name == "", "the row names no object.")
        name[name == ""] = named.pop() if named else printable(self.conventions.object or stem_of(self.source))
        self.rows["name"] = name

    def _read_times(self) -> None:
        fields = next(
            group
            for group in (("jd",), ("mjd",), ("date", "time"), ("year", "month", "day", "time"), ("time",), ("date",),
                          ("year", "month", "day"))
            if all(field in self.text for field in group)
        )  # fmt: skip
        if fields[1:] and fields[-1] == "time" and re.search(r"\d{4}\D\d\d?\D|^\s*\d{5}", self.text["time"][0]):
            fields = ("time",)  # it holds the whole date already
        columns = [self.text[field] for field in fields]
        if fields[1:] and fields[-1] == "time":  # a spreadsheet adds midnight to a bare date
            columns[0] = [re.sub(r"[ T]0?0:00(:00)?$", "", text.strip()) for text in columns[0]]
        texts = [" ".join(parts).strip() for parts in zip(*columns)] if fields[1:] else list(map(str.strip, columns[0]))
        stated = Heading("", None, tuple(word for field in fields for word in self.heading[field].qualifiers))
        zone = stated.among(ZONES) or next((word for word in stated.qualifiers if re.search(r"[-+]", word)), None)
        if zone and ZONES.get(zone) != 0:
            texts = [f"{text} {zone}" for text in texts]
        elif stated.among(("local", "lt", "cst", "bst", "ist")):
            raise self._refuse(0, "the zone of these times is not clear. Name it in the heading, as in time (UTC+2).")
        day_or_month = stated.among(("dd", "mm")) if stated.qualifiers[:1] != ("yyyy",) else None
        hinted = {"dd": "dmy", "mm": "mdy"}.get(day_or_month or "") if "yyyy" in stated.qualifiers else None
        self.conventions = replace(
            self.conventions,
            time_scale=self.conventions.time_scale or stated.among(SCALES),
            date_order=self.conventions.date_order or hinted or date_order(texts),
        )
        try:
            midnight, fraction = parse_times(texts, self.conventions.date_order)
        except AmbiguousDateError as error:
            raise self._refuse(error.args[1], error.args[0]) from None
        self.rows.set_aside(np.isnan(midnight), "time", lambda k: f"the time {texts[k]!r} is not a date, JD or MJD.")
        if serial := "serial" in self.conventions.readings:
            midnight = midnight + _SERIAL_TO_MJD
        if self.conventions.time_zone and not (zone and ZONES.get(zone) != 0):
            midnight, fraction = split(midnight + fraction - zone_hours(self.conventions.time_zone) / 24)
        self.rows["midnight"], self.rows["fraction"], self.time_texts = midnight, fraction, texts
        if fields != ("mjd",) and not serial and (doubt := serial_doubt(texts[0])):
            self.log.caution(f"{self.source}: {doubt}")

    def _read_radar(self) -> None:
        if not self.text.keys() & {"delay", "doppler"}:
            return
        rows, delay, doppler = self.rows, self._numbers("delay"), self._numbers("doppler")
        rows["kind"][np.isfinite(doppler)], rows["kind"][np.isfinite(delay)] = DOPPLER, DELAY
        rows["echo"] = np.where(np.isfinite(delay), delay, doppler)
        rows["sigma"] = np.where(np.isfinite(delay), self._numbers("rmsDelay") * 1e-6, self._numbers("rmsDoppler"))
        rows["frequency_hz"], rows["from_surface"] = self._numbers("frq") * 1e6, self._numbers("com") == 0
        rows["transmitter"] = mapped(self._words("trx"), sites.canonical)
        check_radar(rows)

    def _angle(self, field: str) -> Array:
        texts, unit = self.text[field], self.heading[field].unit
        values, marks = angles(texts)
        if "dd.mmss" in self.conventions.readings:
            values, marks = unpacked_sexagesimal(values), np.full(len(values), ":")
        if field == "ra":
            unit = unit or self._ra_unit(values, marks)
        hours = (marks == "h") | ((marks == ":") & (field == "ra") & (unit is None))
        scale = np.where(hours, _RADIANS["hours"], _RADIANS[unit or "deg"])
        self.angle_units[field] = np.where(marks == "deg", _RADIANS["deg"], scale)
        return values * self.angle_units[field]

    def _ra_unit(self, values: Array, marks: Array) -> str | None:
        """None leaves sexagesimal values as hours and decimal ones as degrees."""
        if unit := self.conventions.ra_unit or self._words("ra_unit")[0] or None:
            if unit not in _RADIANS:
                raise self._refuse(0, f"the unit of RA is deg or hours, not {unit!r}.")
            return unit
        if marked := {"deg", "h"} & set(marks.tolist()):  # one marked value speaks for the column
            return "deg" if "deg" in marked else "hours"
        decimal = np.flatnonzero((marks == "") & np.isfinite(values))
        if self.is_ades or not decimal.size:
            return "deg" if np.mean(values[marks == ":"] >= 24 if (marks == ":").any() else 0) > 0.5 else None
        if not (values[decimal] > 24).any():
            raise self._refuse(
                decimal[0],
                f"RA {self.text['ra'][decimal[0]].strip()} may be in hours or in degrees. "
                "Head the column ra_deg or ra_hours, or give --ra-unit.",
            )
        if decimal.size == len(values):
            self.conventions = replace(self.conventions, ra_unit="deg")
        return None

    def _read_angles(self) -> None:
        rows, optical = self.rows, np.isnan(self.rows["echo"])
        rows.ecliptic = not self.text.keys() >= {"ra", "dec"} and self.text.keys() >= {"lon", "lat"}
        along, up = ("lon", "lat") if rows.ecliptic else ("ra", "dec")
        if self.text.keys() >= {along, up}:
            rows["longitude"], rows["latitude"] = self._angle(along), self._angle(up)
        if self.text.keys() >= {"raStar", "decStar"}:
            self._read_occultations()
        for field, values in ((along, rows["longitude"]), (up, rows["latitude"])):
            words = self.text.get(field, [""] * len(values))
            damaged = np.flatnonzero(np.isnan(values) & optical & rows.good)
            given = words[damaged[0]].strip() if damaged.size else ""
            reason = f"{field} {given!r} is not an angle." if given else f"{field} is missing."
            rows.set_aside(np.isnan(values) & optical, field, reason)
        rows.set_aside(np.abs(rows["longitude"]) > 2 * np.pi + 1e-9, f"{along} is beyond a full circle.")
        if (outside := (np.abs(rows["latitude"]) > np.pi / 2 + 1e-12) & rows.good).any():
            row = int(outside.argmax())
            reason = f"{'latitude' if rows.ecliptic else 'declination'} {np.degrees(rows['latitude'][row]):.10g}"
            reason += f" is outside -90..90. Are the {along} and {up} columns swapped? Then give --read-as swapped."
            # If they are, the rows that pass are wrong too. In a large batch a stray one is only damage.
            if not self.is_ades and (len(set(rows["name"].tolist())) == 1 or outside.mean() > 0.1):
                raise self._refuse(row, reason)
            rows.set_aside(outside, "latitude", reason)
        if self.text.keys() & {"earth_lon", "earth_r"}:
            lon, r = self._angle("earth_lon") if "earth_lon" in self.text else np.nan, self._numbers("earth_r")
            rows.earth = r[:, None] * unit_vector(lon + 0 * r, 0 * r)
            rows.set_aside(~(np.abs(r - 1) < 0.05) | np.isnan(lon), "earth_lon or earth_r (in au) is missing or wrong.")

    def _read_occultations(self) -> None:
        star = unit_vector(np.radians(self._numbers("raStar")), np.radians(self._numbers("decStar")))
        dist, pa = self._numbers("dist"), np.radians(self._numbers("pa"))
        shift = np.stack([self._numbers("deltaRA"), self._numbers("deltaDec")], axis=1)
        shift = np.where(np.isnan(shift), np.stack([dist * np.sin(pa), dist * np.cos(pa)], axis=1), shift)
        place = angles_of(star + np.einsum("ni,nij->nj", shift * ARCSEC, east_and_north(star)))
        occulted = np.isnan(self.rows["longitude"]) & np.isfinite(place[0])
        self.rows["longitude"][occulted], self.rows["latitude"][occulted] = place[0][occulted], place[1][occulted]
        modes = zip(occulted.tolist(), self._words("mode").tolist())
        self.text["mode"] = ["OCC" if is_occultation else mode for is_occultation, mode in modes]

    def _read_sites(self) -> None:
        rows, receiver = self.rows, self._words("rcv")
        site = mapped(np.where(receiver != "", receiver, self._words("site")), sites.canonical)
        blank = site == ""
        if self.conventions.site is None and not blank.all():
            rows.set_aside(blank, "the site is missing. Fill it in, or give --site.")
        site[blank] = sites.chosen(self.conventions.site or sites.GEOCENTRE)
        rows["site"], rows["system"] = site, mapped(self._words("sys"), str.upper)
        if "sys" in self.text:
            rows["position"] = np.stack([self._numbers(f"pos{k}") for k in (1, 2, 3)], axis=1)
            centre = self._numbers("ctr")
            rows.set_aside((rows["system"] != "") & (np.abs(centre - 399) > 0), "ctr is not 399, the Earth.")

    def _read_errors(self) -> None:
        rows = self.rows

        def small_angle(field: str) -> Array:
            values = self._numbers(field)
            rows.set_aside(values < 0, f"{field} is negative.")
            unit = self.heading[field].unit if field in self.heading else None
            return np.where(values > 0, values, np.nan) * _RADIANS[unit or "arcsec"]  # 0 is a way to say "unknown"

        rows["sigma"] = np.where(np.isnan(rows["echo"]), small_angle("sigma"), rows["sigma"])
        rows["rms"] = np.stack([small_angle("rmsRA"), small_angle("rmsDec"), self._numbers("rmsCorr")], axis=1)
        if self.text.keys() >= {"rmsDist", "rmsPA", "dist", "pa"}:
            self._read_polar_errors()
        rows.set_aside(np.abs(rows["rms"][:, 2]) > 1, "rmsCorr is outside -1..1.")
        rows["time_error"] = np.abs(np.stack([self._numbers("rmsTime"), self._numbers("uncTime")], axis=1)) / DAY_S
        east = self._numbers("precRA") * 15 * ARCSEC * np.cos(rows["latitude"])
        rounding = [east, self._numbers("precDec") * ARCSEC, self._numbers("precTime") * 1e-6]
        rows["rounding"] = np.nan_to_num(np.abs(np.stack(rounding, axis=1)))

    def _read_polar_errors(self) -> None:
        """From along and across the line from the star, to east and north."""
        out, pa = self._numbers("rmsDist"), np.radians(self._numbers("pa"))
        across = self._numbers("dist") * np.radians(self._numbers("rmsPA"))
        shared, sine, cosine = np.nan_to_num(self.rows["rms"][:, 2]) * out * across, np.sin(pa), np.cos(pa)
        east = np.sqrt((out * sine) ** 2 + (across * cosine) ** 2 + 2 * shared * sine * cosine)
        north = np.sqrt((out * cosine) ** 2 + (across * sine) ** 2 - 2 * shared * sine * cosine)
        both = (out**2 - across**2) * sine * cosine + shared * (cosine**2 - sine**2)
        polar = east * north > 0
        self.rows["rms"][polar] = np.stack([east * ARCSEC, north * ARCSEC, both / (east * north + 1e-300)], axis=1)[
            polar
        ]

    def _read_digits(self) -> None:
        """The digits typed bound the accuracy. Spreadsheets drop final zeros, so an object's finest row counts."""
        rows, steps = self.rows, np.zeros((len(self.rows.lines), 3))
        for k, field in enumerate(("lon", "lat") if rows.ecliptic else ("ra", "dec")):
            if field in self.angle_units:
                packed = 1e4 / 3600 if "dd.mmss" in self.conventions.readings else 1
                steps[:, k] = _finest(self.text[field], rows["name"], last_digit) * self.angle_units[field] * packed
        steps[:, 0] *= np.nan_to_num(np.cos(rows["latitude"]))
        if rows.ecliptic:  # the weights are along the equator's axes
            steps[:, :2] = steps[:, :2].max(axis=1, keepdims=True)
        steps[:, 2] = _finest(self.time_texts, rows["name"], time_step) * np.isnan(rows["sigma"])
        rows["rounding"] = np.where(steps > [_COARSE_ANGLE, _COARSE_ANGLE, _COARSE_TIME], steps, 0.0)
        rows["rounding"][np.isfinite(rows["sigma"]), :2] /= np.sqrt(12)  # a stated sigma need only cover the rounding

    def _keep_remarks(self, columns: Sequence[Sequence[str]]) -> None:
        """Fields that the fit has no use for, and the names that stand beside the one that was taken."""
        keys, others = [], []
        for heading, column in zip(self.headings, columns):
            if _is_remark(heading):
                texts = [printable(from_csv_cell(cell.strip())) for cell in column]
                keys.append(heading.field or heading.text)
                others.append([FULL_NAME.sub("", text) for text in texts] if keys[-1] == "remarks" else texts)
        remarks, context = self.rows["remarks"], [(CONTEXT, self.context)] if self.context else []
        for row, (name, *cells) in enumerate(zip(self.rows["name"].tolist(), *others)):
            remarks[row] = (*[(key, text) for key, text in zip(keys, cells) if text and text != name], *context)


def _plain_part(text: str) -> str:
    """Without its sign, an exponent or a final ".0"."""
    value = abs(number(text))
    return np.format_float_positional(value, trim="-") if math.isfinite(value) else "?"


def _finest(texts: Sequence[str], names: Array, step_of: Callable[[str], float]) -> Array:
    """For each row, the least step among its object's texts. Twenty of them cannot all have lost a zero."""
    seen: dict[str, list[str]] = {}
    for name, text in zip(names.tolist(), texts):
        if len(own := seen.setdefault(name, [])) < 20:
            own.append(text)
    return mapped(names, lambda name: min(map(step_of, seen[name]))).astype(float)


def _is_remark(heading: Heading) -> bool:
    return heading.field in ("provID", "trkSub", "raStar", "decStar", "remarks") or (
        heading.field is None and heading.text != ""
    )
