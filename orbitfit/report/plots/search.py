"""The pointings that cover a region, over the places where the body may be."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from orbitfit.core.vectors import angles
from orbitfit.prediction.pointings import Search
from orbitfit.report.layout import angle_text
from orbitfit.report.plots.drawing import BLUE, VERMILION, add_legend, equatorial_axes, new_figure, place_text, seam
from orbitfit.sky.timescales import date_of

NUMBERED = 30  # pointings; more numbers would hide the rest


def search_figure(searches: Sequence[Search]) -> Figure | None:
    """Of the first body, at its first date."""
    if not searches:
        return None
    name, view, field, cloud, centres = searches[0]
    figure = new_figure(f"{name} at {date_of(view.t[0])} UTC\nfrom {place_text(view.site)}", 7)
    axes = figure.subplots()
    ra, dec = np.degrees(angles(np.vstack([centres, cloud])))
    cut = seam(ra)
    ra = (ra - cut) % 360 + cut
    if len(cloud):
        axes.plot(ra[len(centres) :], dec[len(centres) :], ".", color=VERMILION, ms=1.5, alpha=0.4, mew=0)
        axes.plot([], [], ".", color=VERMILION, label="where it may be")
    size = " × ".join(angle_text(math.degrees(side) * 3600) for side in field)
    for k, centre in enumerate(centres):
        x, y = np.degrees(angles(field.corners(centre)))
        outline = np.column_stack([(x - ra[k] + 180) % 360 - 180 + ra[k], y])
        label = "_" if k else f"fields of {size}, the best first"
        axes.add_patch(Polygon(outline, fill=False, color=BLUE, lw=1, label=label, zorder=3))
        if k < NUMBERED:
            axes.text(ra[k], dec[k], str(k + 1), ha="center", va="center", fontsize=9, zorder=4)
    axes.margins(0.08)
    equatorial_axes(axes, dec)
    add_legend(axes)
    return figure
