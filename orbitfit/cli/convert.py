from dataclasses import replace
from typing import Any

import click

from orbitfit.cli import options
from orbitfit.cli.arguments import ReadingArguments
from orbitfit.cli.terminal import announce_compiling, write
from orbitfit.core.errors import InputError
from orbitfit.formats.registry import OBSERVATIONS, ORBITS, writable
from orbitfit.formats.text.output import printable

_HELP = f"""Write observations or orbits in another format.

\b
Observations: {", ".join(sorted(writable(OBSERVATIONS)))}.
Orbits:       {", ".join(sorted(writable(ORBITS)))}.
"""
_CHOICE = click.Choice(sorted(writable(OBSERVATIONS) | writable(ORBITS)), case_sensitive=False)


@click.command(
    no_args_is_help=True, help=_HELP, epilog="\b\nExample:\n  orbitfit example | orbitfit convert - --to mpc80"
)
@click.argument("files", nargs=-1, required=True, type=options.FILE)
@click.option("--to", required=True, type=_CHOICE, metavar="F", help="The format to write.")
@options.saved_to("-o", "--output", help="Save the result.")
@options.reading
def convert(files: tuple[str, ...], to: str, output: str | None, **given: Any) -> None:
    announce_compiling()
    from orbitfit.api import inputs
    from orbitfit.formats.orbits.sources import written

    arguments = ReadingArguments(**given)
    with inputs.logged(arguments.strict, keep_remarks=True) as log:
        fits, others = inputs.sorted_out(files, log, arguments.object)
        if fits and others:
            raise InputError(f"{others[0].name} holds no orbits, and the other files do. Convert them apart.")
        holds = ORBITS if fits else OBSERVATIONS
        if to not in writable(holds):
            advice = "" if fits else ", or fit them first"
            raise InputError(f"{to} cannot hold {holds}. Use {', '.join(sorted(writable(holds)))}{advice}.")
        rows = None if fits else inputs.observations(others, log, **arguments.reading)
    if rows is not None:
        pieces = writable(OBSERVATIONS)[to].write(rows)
    else:
        fits = inputs.only(fits, arguments.object)
        if arguments.name is not None and len(fits) > 1:
            raise InputError("--as names one orbit. Choose it with --object.")
        if arguments.name is not None:
            fits = [replace(fits[0], name=printable(arguments.name), label=None)]
        pieces = written(fits, to)
    write(pieces if output else list(pieces), output)  # a refusal must not leave half a file on standard output
