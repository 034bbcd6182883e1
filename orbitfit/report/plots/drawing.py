"""What all the pictures share: colours, dates, and the axes of the sky."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates as mdates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from orbitfit.core.constants import Array
from orbitfit.formats.text.output import replacing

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
    return np.datetime64("2000-01-01T12:00") + np.round(t * 86400e3).astype("m8[ms]")


def date_axis(axes: Axes, label: str = "date") -> None:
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
