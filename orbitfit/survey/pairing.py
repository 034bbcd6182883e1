"""Which observations belong to which given orbit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbitfit.core.errors import InputError
from orbitfit.core.fit import Fit
from orbitfit.core.observations import Observations
from orbitfit.formats.observations.rows import Conventions
from orbitfit.formats.observations.sources import read_all
from orbitfit.formats.text.designations import spellings
from orbitfit.formats.text.documents import stem_of
from orbitfit.formats.text.log import Log


def pair_up(
    fits: Sequence[Fit], observations: Observations, log: Log
) -> tuple[Observations, dict[str, Fit], list[Fit]]:
    """The rows that have an orbit, that orbit for each object, and the orbits that have no rows.

    A single orbit also takes rows that name no object, and the rows of a single object under another name.
    """
    known = by_spelling(fits)
    aliases = {name: spellings(alias) for alias, name in log.aliases.items() if spellings(alias) & known.keys()}
    stems, names = {stem_of(source) for source in set(observations.source.tolist())}, observations.objects
    owner = {}
    for name in names:
        match = next((known[key] for key in sorted(spellings(name) | aliases.get(name, set())) if key in known), None)
        if match is None and len(fits) == 1 and (name in stems or len(names) == 1):
            match = fits[0]
            if name not in stems:
                log.caution(f"the observations of {name} are taken to be of {match.name}.")
        if match is not None:
            owner[name] = match
    if not owner:
        raise InputError(f"none of the observed objects ({names[0]}, ...) has an orbit here. Use --object or --as.")
    if strangers := [name for name in names if name not in owner]:
        log.caution(
            f"{len(strangers):,} observed object(s) have no orbit here, and are left out: {', '.join(strangers[:3])}."
        )
    rows = observations[np.array([name in owner for name in observations.name.tolist()])]
    renamed = replace(rows, name=np.array([owner[name].name for name in rows.name.tolist()], object))
    paired = {fit.name: fit for fit in owner.values()}
    return read_all([renamed], Conventions(), log), paired, [fit for fit in fits if fit.name not in paired]


def by_spelling(fits: Sequence[Fit]) -> dict[str, Fit]:
    """Each orbit under every spelling of its name. Of two with one name, the first is taken."""
    return {key: fit for fit in reversed(fits) for key in spellings(fit.name) | spellings(fit.label or fit.name)}
