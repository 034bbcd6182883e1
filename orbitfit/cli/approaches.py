from typing import Any

import click

from orbitfit.cli import options
from orbitfit.cli.arguments import ForecastArguments
from orbitfit.cli.safety import Command
from orbitfit.cli.terminal import announce_compiling, with_progress


@click.command(
    cls=Command, no_args_is_help=True, epilog="\b\nExample:\n  orbitfit example | orbitfit approaches - --within 1.7"
)
@options.forecasting("UTC", "now", "Of the search, if finer than a day. No pass needs it.")
@click.option(
    "--within",
    type=click.FloatRange(0, 1000, min_open=True),
    metavar="AU",
    help="Default: 0.2 for the Earth, 0.02 for the Moon, 1 for a giant planet and 0.1 for the others.",
)
def approaches(within: float | None, **given: Any) -> None:
    """List close approaches to the planets and the Moon.

    ORBITS are orbit files, or observations, which are fitted first. With no dates it covers the next 25 years.
    """
    announce_compiling()
    from orbitfit.api.forecasts import encounters
    from orbitfit.cli.forecasts import Delivery, dates_of, orbits_of
    from orbitfit.report.tables import approaches_text
    from orbitfit.survey.workers import Workers

    arguments = ForecastArguments(**given)
    dates = dates_of(arguments)
    span = dates.span()
    fits, delivery = orbits_of(arguments, Workers(None)), Delivery(arguments)
    solved = [fit for fit in fits if fit.orbit]
    results = with_progress(encounters(fits, dates, within), len(fits) + 1, "Searching")
    delivery.send(results, lambda result: [approaches_text(result, *span)])
    delivery.finish(lambda plots, table: plots.approaches_figure(table, solved, *span))
