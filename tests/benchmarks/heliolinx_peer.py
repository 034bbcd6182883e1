"""Run heliolinx on a folder of arrays. Its wheel needs numpy below 2, so this runs in an environment of its own."""

import sys
import time
from pathlib import Path

import heliolinx
import numpy as np


def filled(table, columns):
    table[:] = np.zeros(1, table.dtype)
    for name, values in columns.items():
        table[name] = values
    return table


def table_of(kind, folder):
    columns = dict(np.load(folder / f"{kind}.npz"))
    return filled(getattr(heliolinx, f"create_{kind}")(len(next(iter(columns.values())))), columns)


if __name__ == "__main__":
    folder, hours = Path(sys.argv[1]), float(sys.argv[2])
    found, images, guesses, earth = (table_of(kind, folder) for kind in ("hldet", "hlimage", "hlradhyp", "EarthState"))
    pairing, clustering = heliolinx.MakeTrackletsConfig(), heliolinx.HeliolincConfig()
    purifying = heliolinx.LinkPurifyConfig()
    pairing.maxtime, pairing.imagerad = hours / 24, 10.0
    clustering.clustrad = purifying.maxrms = 200_000.0
    purifying.max_oop = 10_000.0  # km out of a plane; at the default of 1,000 a quarter of the bodies are lost
    clustering.MJDref = purifying.MJDref = (images["MJD"].min() + images["MJD"].max()) / 2
    began = time.perf_counter()
    paired, tracklets, members = heliolinx.makeTracklets(pairing, found, images)
    clusters = heliolinx.heliolinc(clustering, images, paired, tracklets, members, guesses, earth)
    _, links = heliolinx.linkPlanarity(purifying, images, paired, *clusters)
    seconds = time.perf_counter() - began
    np.savez(folder / "links.npz", seconds=seconds, link=links["i1"], row=paired["idstring"][links["i2"]].astype(int))
