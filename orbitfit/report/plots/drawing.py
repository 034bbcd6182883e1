"""What all the pictures share: colours, dates, and the axes of the sky."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates as mdates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from orbitfit.core.constants import Array
from orbitfit.formats.text.output import replacing
from orbitfit.sky.sites import site_title
from orbitfit.sky.timescales import from_tdb

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, VERMILION, GREEN, PURPLE, SKY = PALETTE = (
    "#0072B2",
    "#E69F00",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#8a8a8a"
SECONDS_A_DEGREE = 240
ROUND_SECONDS = (0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400)


def save(figure: Figure, path: str) -> None:
    with replacing(path, binary=True) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=130)


def new_figure(title: str, height: float) -> Figure:
    figure = Figure(figsize=(10, height), layout="constrained")
    figure.suptitle(title, parse_math=False)  # a name may hold dollar signs
    return figure


def add_legend(axes: Axes, **style: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(fontsize="small", **style).get_texts():
            text.set_parse_math(False)


def as_dates(t: Array) -> Array:
    """In UTC."""
    days = np.add(*from_tdb(np.ravel(t))).reshape(np.shape(t))
    return np.datetime64("2000-01-01T12:00") + np.round(days * 86400e3).astype("m8[ms]")


def date_axis(axes: Axes, label: str = "date (UTC)") -> None:
    locator = mdates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set(major_locator=locator, major_formatter=mdates.ConciseDateFormatter(locator))
    axes.set_xlabel(label)
    axes.grid(alpha=0.25)


def seam(longitude_deg: Array) -> float:
    """Where to cut the circle: in the widest gap, so that a path across 0 stays whole."""
    ordered = np.sort(longitude_deg[np.isfinite(longitude_deg)] % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return float(ordered[gaps.argmax()] + gaps.max() / 2 - 360) if gaps.max() > 20 else 0.0


def line_on_sky(axes: Axes, x: Array, y: Array, **style: Any) -> None:
    breaks = np.flatnonzero(np.abs(np.diff(x)) > 180) + 1
    axes.plot(np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan), **style)


def sky_axes(axes: Axes, x_name: str, y_name: str, latitude_deg: Array) -> None:
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(x, 6) % 360:.7g}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{round(y, 6) + 0:.7g}"))
    axes.set(xlabel=f"{x_name} (deg)", ylabel=f"{y_name} (deg)")
    if axes.dataLim.width < 90:
        axes.set_aspect(1 / max(math.cos(math.radians(np.nanmean(latitude_deg))), 0.1), adjustable="datalim")
    axes.locator_params(axis="x", nbins=6)
    axes.invert_xaxis()  # east is to the left
    axes.grid(alpha=0.25)


def equatorial_axes(axes: Axes, dec_deg: Array, equinox: str = "J2000") -> None:
    """For data in degrees, with right ascension marked in hours."""
    sky_axes(axes, "", "declination", dec_deg)
    axes.apply_aspect()  # which may widen the limits
    seconds = np.ptp(axes.get_xlim()) * SECONDS_A_DEGREE
    step = next((step for step in ROUND_SECONDS if seconds / step < 7), ROUND_SECONDS[-1])

    def in_hours(degrees: float, _: int) -> str:
        minutes, second = divmod(round(degrees * SECONDS_A_DEGREE, 2) % 86400, 60)
        parts = [f"{minutes // 60:.0f}h", f"{minutes % 60:02.0f}m", f"{second:02g}s"]
        return " ".join(parts[: 1 if step >= 3600 else 2 if step >= 60 else 3])

    axes.xaxis.set(major_locator=MultipleLocator(step / SECONDS_A_DEGREE), major_formatter=FuncFormatter(in_hours))
    axes.set_xlabel(f"right ascension ({equinox})")


def place_text(sites: Array) -> str:
    site, *others = set(sites.tolist())
    return "several sites" if others else site_title(site)
