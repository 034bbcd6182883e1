from typing import Any

import click

from orbitfit.cli import options
from orbitfit.cli.arguments import ForecastArguments
from orbitfit.cli.safety import Command
from orbitfit.cli.terminal import announce_compiling, warn

_EPILOG = """\b
Columns:
  ra dec lon lat sigma sigma_minor sigma_pa delta r rate pa elong phase
  mag alt az sun moon status, or all

\b
Example:
  orbitfit example | orbitfit predict - --start 2018-03-01 --site G96"""


@click.command(cls=Command, no_args_is_help=True, epilog=_EPILOG)
@options.forecasting("UTC", "now", "Such as 10m, 1h or 2d.")
@click.option("--times", type=options.FILE, metavar="FILE", help="A table of object,time,site to answer row by row.")
@options.site
@options.frame
@options.time_scale
@click.option("--columns", metavar="A,B,...", help="Show these columns (listed below).")
@click.option("--observable", is_flag=True, help="Only when the body is up and the sky is dark.")
def predict(
    times: str | None,
    site: str | None,
    frame: str | None,
    time_scale: str | None,
    columns: str | None,
    observable: bool,
    **given: Any,
) -> None:
    """Say where to look, and how surely.

    ORBITS are orbit files, or observations, which are fitted first. --site, --frame and --time-scale describe the
    prediction, never those observations.
    """
    announce_compiling()
    from orbitfit.api import forecasts
    from orbitfit.cli.forecasts import Delivery, dates_of, orbits_of, workers_of
    from orbitfit.report.tables import ephemeris_text
    from orbitfit.sky.frames import Frame

    arguments = ForecastArguments(**given)
    frame, scale = Frame.named(frame or "j2000").name, time_scale or "utc"
    plan = forecasts.Plan(dates_of(arguments), times, site or "500", frame, scale, observable)
    chosen = forecasts.chosen_columns(columns) if columns else None
    written = chosen and list(dict.fromkeys(["object", "time", "site", *chosen]))
    needed = forecasts.chosen_columns(None if arguments.plot or arguments.form == "table" else written)
    workers = workers_of(arguments.jobs, arguments.scheduler)
    fits, delivery = orbits_of(arguments, workers), Delivery(arguments)
    results = forecasts.predictions(fits, plan, needed, workers)
    delivery.send(results, lambda result: ephemeris_text(result.table, chosen, scale, frame), written)
    if observable and not delivery.rows:
        warn("the body is never up in a dark sky at these times.")
    delivery.finish(lambda plots, table: plots.ephemeris_figure(table, fits, plan.view, frame == "j2000"))
