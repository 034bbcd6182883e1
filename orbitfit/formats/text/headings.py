"""What a column's heading means: its field, and any unit, time scale or equinox that it names."""

import re
import unicodedata
from typing import NamedTuple

from orbitfit.formats.text.dates import ZONES
from orbitfit.sky.timescales import SCALES

# ADES's spelling of the fields that are read under that name alone.
ADES_FIELDS = (
    *("permID", "provID", "artSat", "trkSub", "mode", "prog", "astCat", "rmsCorr", "rmsTime", "uncTime", "sys", "ctr"),
    *("pos1", "pos2", "pos3", "raStar", "decStar", "deltaRA", "deltaDec", "dist", "pa", "obsCenter", "deprecated"),
    *("delay", "rmsDelay", "doppler", "rmsDoppler", "frq", "trx", "rcv", "com", "precTime", "precRA", "precDec"),
    *("rmsDist", "rmsPA", "remarks"),
)
_SYNONYMS = {
    "object": "object name objectname objectid obj objid target targetname designation desig body asteroid comet "
    "ssobjectid ssnamenr unpackedprimaryprovisionaldesignation",
    "time": "time obstime datetime timestamp epoch ut utc t dateobs dateandtime observationtime timeobs clock",
    "date": "date obsdate observationdate",
    "jd": "jd juliandate julianday",
    "mjd": "mjd modifiedjuliandate mjdobs midpointmjd fieldmjd",
    "year": "year yyyy yr",
    "month": "month mon",
    "day": "day dd",
    "lon": "lon long longitude lambda λ ecllon ecllong eclipticlongitude eclipticlon elon geocentriclongitude",
    "lat": "lat latitude beta β ecllat eclipticlatitude eclipticlat elat geocentriclatitude",
    "ra": "ra rightascension alpha α",
    "dec": "dec decl de declination delta δ",
    "site": "site stn station obscode observatory observatorycode mpccode sitecode code mpc",
    "sigma": "sigma σ err error uncertainty accuracy astrometricsigma",
    "rmsRA": "rmsra sigmara rasigma raerr errra raerror",
    "rmsDec": "rmsdec sigmadec decsigma decerr errdec decerror",
    "mag": "mag magnitude magpsf trailedsourcemag",
    "band": "band filter optfilter",
    "earth_lon": "earthlon earthlongitude",
    "earth_r": "earthr earthdistance",
    "ra_unit": "raunit",
}
FIELDS = {word: name for name, words in _SYNONYMS.items() for word in words.split()}
FIELDS |= {name.lower(): name for name in ADES_FIELDS}
_UNITS = {
    "deg": "deg degree degrees d dms ° º",
    "hours": "h hr hrs hour hours hms hh",
    "rad": "rad radian radians",
    "arcsec": 'arcsec arcsecs arcsecond arcseconds as " ″',
    "arcmin": "arcmin arcminutes",
    "mas": "mas",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_QUALIFIERS = {*_UNIT_OF, *SCALES, *ZONES, "j2000", "2000", "icrf", "icrs", "au", "iso", "days"}


_RUN_TOGETHER = re.compile(
    r"(ra|dec?|lon|lat|m?jd|midpointmjd)([bj]?[12]\d{3}|icrs|deg|utc|tai|tt|tdb|h|d|app|apparent|ofdate)"
)
_PART = re.compile(
    r"(?P<angle>ra|dec?|decl|lon|lat)?[\s_.(\[]*(?:(?P<sign>-|sign)|(?P<minutes>mm?|mins?|minutes?|arcmin|['′])"
    r"|(?P<seconds>ss?|secs?|seconds?|arcsec|[\"″]))[)\]]?"
)

ANGLES = ("ra", "dec", "lon", "lat")


class Heading(NamedTuple):
    text: str
    field: str | None
    qualifiers: tuple[str, ...] = ()

    @property
    def unit(self) -> str | None:
        return next((_UNIT_OF[word] for word in self.qualifiers if word in _UNIT_OF), None)

    def among(self, words: "tuple[str, ...] | dict[str, int]") -> str | None:
        return next((word for word in self.qualifiers if word in words), None)


def frame_of(heading: Heading) -> str | None:
    """The equinox that an angle's heading names."""
    words = "".join(heading.qualifiers)
    if year := re.search(r"[bj]?[12]\d{3}|fk4", words):
        return year[0]
    return "apparent" if "app" in words else "date" if "date" in words else None


def with_parts(headings: list[Heading]) -> list[Heading]:
    """An angle's sign, minutes and seconds may have columns of their own. A bare "min" is of the angle before it."""
    found, last = list(headings), None
    for k, heading in enumerate(headings):
        match = _PART.fullmatch(heading.text.lower())
        field = match and (FIELDS[match["angle"]] if match["angle"] else last)
        part = match and next(part for part in ("sign", "minutes", "seconds") if match[part])
        if field and any(other.field == field and not _PART.fullmatch(other.text.lower()) for other in headings):
            found[k] = Heading(heading.text, f"{field} {part}")
        else:
            last = heading.field if heading.field in ANGLES else None
    return found


def as_rubin_means_them(headings: list[Heading]) -> list[Heading]:
    """Its places and their errors are in degrees."""
    return [
        h._replace(qualifiers=(*h.qualifiers, "deg")) if h.field in ("ra", "dec", "rmsRA", "rmsDec") else h
        for h in headings
    ]


def words_of(text: str) -> list[str]:
    return re.findall(r'(?:utc|gmt|ut)[-+]\d\d?(?::\d\d)?|[^\W_º]+|[°º"″]', text.lower())


def read_heading(text: str) -> Heading:
    """Such as "RA (deg)", "jd_tdb" or "Ecliptic Longitude"."""
    outside, _, inside = re.sub(r"[\[/]", "(", unicodedata.normalize("NFC", text), count=1).partition("(")
    words, qualifiers = words_of(outside), words_of(inside)
    while words:
        if field := FIELDS.get("".join(words)):
            return Heading(text.strip(), field, tuple(qualifiers))
        if match := _RUN_TOGETHER.fullmatch("".join(words)):
            return Heading(text.strip(), FIELDS[match[1]], (match[2], *qualifiers))
        if words[-1] not in _QUALIFIERS:
            break
        qualifiers.insert(0, words.pop())
    return Heading(text.strip(), None)


def missing_from(headings: list[Heading]) -> str | None:
    """What a table of observations needs and these headings lack."""
    fields = {heading.field for heading in headings}
    if not fields & {"time", "date", "jd", "mjd"} and not fields >= {"year", "month", "day"}:
        return "time"
    pairs = (("ra", "dec"), ("lon", "lat"), ("raStar", "decStar"))
    if any(fields >= set(pair) for pair in pairs) or fields & {"delay", "doppler", "obsCenter"}:
        return None
    return next((b if a in fields else a for a, b in pairs if fields & {a, b}), "lon and lat, or ra and dec")
