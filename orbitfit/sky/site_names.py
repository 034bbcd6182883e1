"""Observatories by name. Each function takes the names by their codes."""

import re
import unicodedata
from collections.abc import Mapping
from difflib import SequenceMatcher
from functools import lru_cache

LIKENESS = 0.8  # one letter in five may be wrong
LIKENESS_SPREAD = 0.05  # how far below the best a name is still offered
SHORTEST = 4  # letters; fewer are like too many names
_NEEDLESS = {"observatory", "obs", "the"}
_SHORTENED = {"mount": "mt", "saint": "st"}


@lru_cache(8192)
def _words(name: str) -> str:
    """Without case, accents, punctuation, or the words that people leave out or shorten."""
    words = re.findall(r"[a-z0-9]+", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower())
    return " ".join(_SHORTENED.get(word, word) for word in words if word not in _NEEDLESS)


def codes_named(text: str, names: Mapping[str, str]) -> list[str]:
    """Those with this whole name, or else with this phrase in theirs."""
    wanted = _words(text)
    codes = [code for code, name in names.items() if wanted and _words(name) == wanted]
    if codes or " " not in wanted:  # one word, such as "home", may be in a stranger's name by chance
        return codes
    return [code for code, name in names.items() if f" {wanted} " in f" {_words(name)} "]


def nearest_codes(text: str, names: Mapping[str, str]) -> list[str]:
    """The likeliest first."""
    if len(wanted := _words(text)) < SHORTEST:
        return []
    scores = {code: _likeness(wanted, _words(name)) for code, name in names.items()}
    least = max(LIKENESS, max(scores.values()) - LIKENESS_SPREAD)
    near = [code for code, score in scores.items() if score >= least]
    return sorted(near, key=lambda code: (-scores[code], len(names[code])))


def _likeness(wanted: str, name: str) -> float:
    """To the whole name, or to any run of as many words in it."""
    words, count = name.split(), len(wanted.split())
    runs = {name, *(" ".join(words[k : k + count]) for k in range(len(words)))}
    return max(SequenceMatcher(None, wanted, run).ratio() for run in runs)
