"""Radar delays and Doppler shifts as pairs of the MPC's 80-column lines."""

import math
import re

import numpy as np

from orbitfit.core.constants import DAY_S, Array
from orbitfit.core.errors import InputError
from orbitfit.core.observations import DELAY, DOPPLER, Observations
from orbitfit.formats.observations.rows import Rows, radar_observations
from orbitfit.formats.text.output import printable
from orbitfit.sky.sites import canonical


def _implied(text: str, whole: int) -> float:
    """A number whose point is implied after `whole` columns, and whose blanks are zeros."""
    digits = text.replace(" ", "0")
    if not re.fullmatch(r"[-+]?[0-9]+", digits) or text.isspace():
        return math.nan
    return float(f"{digits[:whole]}.{digits[whole:]}")


def read_radar_pairs(records: Rows, firsts: Array, lines: list[str]) -> Observations:
    """The pairs that start at these rows of a chunk of 80-column records. One pair may hold both measurements."""
    wanted = [
        (row, kind, columns)
        for row in firsts.tolist()
        for kind, columns in ((DELAY, slice(32, 47)), (DOPPLER, slice(47, 62)))
        if lines[row][columns].strip() or (kind == DELAY and lines[row][32:62].isspace())
    ]
    origin = [row for row, _, _ in wanted]
    rows = Rows(records.source, records.lines[origin], records.log)
    rows["name"], rows["site"], rows["midnight"] = (records[key][origin] for key in ("name", "site", "midnight"))
    rows["fraction"] = np.round(records["fraction"][origin] * DAY_S) / DAY_S
    for k, (row, kind, columns) in enumerate(wanted):
        first, second, scale = lines[row], lines[row + 1], 1e-6 if kind == DELAY else 1.0
        rows["kind"][k], rows["from_surface"][k] = kind, second[32] == "S"
        rows["echo"][k] = _implied(first[columns], 11) * scale
        rows["sigma"][k] = _implied(" " + second[columns][1:], 11) * scale
        rows["frequency_hz"][k] = _implied(first[62:68] + second[62:68], 5) * 1e6
        rows["transmitter"][k] = printable(canonical(first[68:71]))
    return radar_observations(rows)


def radar_lines(arc: Observations, row: int, start: str, date: str) -> str:
    """One measurement as a pair of 80-column lines."""
    delay = arc.kind[row] == DELAY
    value, sigma = (round(abs(x) * (1e10 if delay else 1e4)) for x in (arc.echo[row], arc.sigma[row]))
    sign = "-" if arc.echo[row] < 0 else "+"
    fields = (f"{value:15d}{'':15}", f"{sigma:14d}{'':15}") if delay else (f"{'':15}{sign}{value:14d}", f"{sigma:29d}")
    frequency = f"{round(arc.frequency_hz[row] * 10):12d}" if arc.frequency_hz[row] > 0 else " " * 12
    end = f"{arc.transmitter[row]}{'':6}{arc.site[row]}\n"
    point = "S" if arc.from_surface[row] else "C"
    pair = f"{start}  R{date}{fields[0]}{frequency[:6]}{end}{start}  r{date}{point}{fields[1]}{frequency[6:]}{end}"
    if len(pair) != 162:
        raise InputError(f"80 columns cannot hold the radar row of line {arc.line[row]}. Use psv, xml or csv.")
    return pair
