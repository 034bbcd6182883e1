"""Pictures. They need no display, and only this package imports matplotlib."""

from orbitfit.report.plots.drawing import save
from orbitfit.report.plots.fits import fit_figure
from orbitfit.report.plots.forecasts import approaches_figure, ephemeris_figure, evolution_figure
from orbitfit.report.plots.risk import risk_figure
from orbitfit.report.plots.search import search_figure

__all__ = [
    "approaches_figure",
    "ephemeris_figure",
    "evolution_figure",
    "fit_figure",
    "risk_figure",
    "save",
    "search_figure",
]
