"""The MPC's catalogues as JSON: mpcorb_extended.json, nea_extended.json, cometels.json and the like."""

from orbitfit.formats.orbits.entries import Entry, Readers, first_keys, json_items, numbered
from orbitfit.formats.orbits.lines import julian_date
from orbitfit.formats.text.designations import identity
from orbitfit.formats.text.documents import Document

_ELEMENTS = {"a": "a_au", "e": "e", "i": "i_deg", "Node": "node_deg", "Peri": "peri_deg", "M": "mean_anomaly_deg"}
_EXTRAS = {"H": "H", "Num_obs": "n_used", "Num_opps": "oppositions", "rms": "rms_arcsec"}


def recognises(document: Document) -> bool:
    return first_keys(json_items(document)) >= {"Peri", "Node", "e", "i"}


def read(document: Document) -> Readers:
    return numbered(json_items(document), _entry)


def _entry(given: Entry) -> Entry:
    elements = {name: given.get(key) for key, name in _ELEMENTS.items()}
    entry = {name: given.get(key) for key, name in _EXTRAS.items()} | {"elements": elements}
    if "Year_of_perihelion" not in given:
        number, name = str(given.get("Number", "")).strip("()"), given.get("Name") or given["Principal_desig"]
        entry |= {"name": number or name, "label": f"({number}) {name}" if number else None, "G": given.get("G")}
        return entry | {
            "epoch_jd_tdb": given["Epoch"],
            "u_parameter": u if str(u := given.get("U")).isdigit() else None,
        }
    perihelion = julian_date(*(given[f"{part}_of_perihelion"] for part in ("Year", "Month", "Day")))
    epoch = (
        julian_date(*(given[f"Epoch_{part}"] for part in ("year", "month", "day")))
        if "Epoch_year" in given
        else perihelion
    )
    elements |= {"q_au": given["Perihelion_dist"], "tp_jd_tdb": perihelion}
    label = given["Designation_and_name"]
    return entry | {"name": identity(label), "label": label, "epoch_jd_tdb": epoch, "comet_slope": given.get("G")}
