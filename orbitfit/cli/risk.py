from typing import Any

import click

from orbitfit.cli import options
from orbitfit.cli.arguments import ForecastArguments
from orbitfit.cli.safety import Command
from orbitfit.cli.terminal import announce_compiling


@click.command(
    cls=Command, no_args_is_help=True, epilog="\b\nExample:\n  orbitfit example | orbitfit risk - --stop 2040-01-01"
)
@click.argument("orbits", nargs=-1, required=True, type=options.FILE)
@click.option("--start", metavar="T", help="First date, UTC. Default: now.")
@click.option("--stop", metavar="T", help="Last date. Default: 100 years on.")
@click.option("--bodies", metavar="A,B,...", default="Earth,Moon", help="What it may hit. Default: Earth,Moon.")
@options.following
def risk(bodies: str, **given: Any) -> None:
    """Search the uncertainty for possible impacts.

    ORBITS are orbit files with a covariance, or observations, which are fitted first. This is no official warning.
    """
    announce_compiling()
    from orbitfit.api.forecasts import risks
    from orbitfit.cli.forecasts import Delivery, dates_of, orbits_of, workers_of
    from orbitfit.report.risk import risk_text

    arguments = ForecastArguments(at=(), step=None, **given)
    workers, delivery = workers_of(arguments.jobs, arguments.scheduler), Delivery(arguments)
    results = risks(orbits_of(arguments, workers), dates_of(arguments), bodies, workers)
    delivery.send(results, lambda result: [risk_text(result)])
    delivery.finish(lambda plots, _: plots.risk_figure(delivery.subjects))
