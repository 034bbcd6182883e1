"""Who observed, and with what: ADES's context block, and the header of an 80-column submission.

A row keeps it among its remarks, as PSV's lines with bars between them.
"""

import re

from orbitfit.formats.text.output import printable

CONTEXT, HEADER = "obsContext", "obsHeader"
Context = dict[str, list[tuple[str, str]]]
# In the standard's order. A part marked ! is required.
_PARTS = {
    "observatory!": "mpcCode! name", "submitter!": "name! institution", "observers": "name!", "measurers!": "name!",
    "telescope!": "name design! aperture! detector! fRatio filter arraySize pixelScale",
    "software": "astrometry fitOrder photometry objectDetection", "coinvestigators": "name!", "collaborators": "name!",
    "fundingSource": "", "comment": "line!",
}  # fmt: skip
_GROUPS = {group.rstrip("!") for group in _PARTS}
_KEYWORDS = {"COD": ("observatory", "mpcCode"), "CON": ("submitter", "name"), "OBS": ("observers", "name")}
_KEYWORDS |= {"MEA": ("measurers", "name"), "COM": ("comment", "line")}
_TELESCOPE = re.compile(r"([\d.]+)-m (?:f/([\d.]+) )?(.+?)(?: \+ (.+))?$")


def psv_contexts(lines: list[str]) -> dict[int, str]:
    """For the number of each line that follows context, which is a line of headings: that context."""
    found, pending = {}, []
    for number, line in enumerate(lines, 1):
        if line.startswith(("#", "!")):
            if line[0] == "!" or line[1:].strip().partition(" ")[0] in _GROUPS:
                pending.append(printable(line.strip()))
        elif line.strip() and pending:
            found[number], pending = "|".join(pending), []
    return found


def parsed(text: str) -> Context | None:
    """In the standard's order, or None if something is lacking that it requires."""
    given: Context = {}
    items: list[tuple[str, str]] = []
    for line in filter(None, text.split("|")):
        key, _, value = line[1:].strip().partition(" ")
        if line[0] == "#":
            items = given.setdefault(key, [])
        if value.strip():
            items.append(("" if line[0] == "#" else key, value.strip()[:100]))
    context = {}
    for group, keys in _PARTS.items():
        own = given.get(group.rstrip("!"), [])
        is_whole = own and all(key[:-1] in dict(own) for key in keys.split() if key.endswith("!"))
        if is_whole:
            context[group.rstrip("!")] = [
                item for key in keys.replace("!", "").split(" ") for item in own if item[0] == key
            ]
        elif group.endswith("!"):
            return None
    return context


def from_header(lines: list[str]) -> str:
    parts = []
    for keyword, value in ((line[:3].upper(), line[4:].strip().replace("|", "/")) for line in lines):
        if keyword in _KEYWORDS and not (keyword == "CON" and "# submitter" in parts):
            group, key = _KEYWORDS[keyword]
            values = value.split(",")[: 1 if keyword == "CON" else None] if key == "name" else [value]
            parts += [f"# {group}", *(f"! {key} {text}" for text in values)]
        elif keyword == "TEL" and (match := _TELESCOPE.match(value)) and "# telescope" not in parts:
            named = zip(("aperture", "fRatio", "design", "detector"), (*match.groups()[:3], match[4] or "unknown"))
            parts += ["# telescope", *(f"! {key} {text[:25]}" for key, text in named if text)]
    return "|".join(parts)


def as_header(context: Context) -> list[str]:
    lines = []
    for keyword, (group, key) in _KEYWORDS.items():
        values = [value for name, value in context.get(group, ()) if name == key]
        lines += (
            [f"{keyword} {value}" for value in values]
            if keyword == "COM" or not values
            else [f"{keyword} {', '.join(values)}"]
        )
    scope = dict(context["telescope"])
    ratio = f"f/{scope['fRatio']} " if "fRatio" in scope else ""
    return [*lines, f"TEL {scope['aperture']}-m {ratio}{scope['design']} + {scope['detector']}"]
