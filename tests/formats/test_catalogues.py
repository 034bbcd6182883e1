"""A large file is read a column at a time, and must give what its rows give one by one. The orbits are simulated."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import orbitfit

RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "name": np.arange(1, 1201),
        "epoch": 2460000.5,
        "a": RANDOM.uniform(1.2, 5, 1200),
        "e": RANDOM.uniform(0, 0.6, 1200),
    }
    | {key: RANDOM.uniform(0, top, 1200) for key, top in {"i": 30, "node": 360, "peri": 360, "M": 360, "H": 20}.items()}
)


@pytest.mark.parametrize("form", ["csv", "mpcorb"])
def test_the_same_orbits_and_predictions(run, form):
    text = TABLE.to_csv(index=False)
    lines = (text if form == "csv" else run("convert", "-", "--to", form, stdin=text).stdout).splitlines(True)
    lines[600] = lines[600].replace(".", "x", 4)
    with pytest.warns(orbitfit.InputWarning, match="line 601"):
        many = orbitfit.read_orbits(io.StringIO("".join(lines)))
    few = orbitfit.read_orbits(io.StringIO("".join(lines[:60])))
    assert len(many) == 1199 and isinstance(many[0], orbitfit.Fit) and type(many[0]) is not type(few[0])
    assert pickle.loads(pickle.dumps(many[7])).elements == few[7].elements
    dates = ["2021-03-01", "2023-02-25T01:00", "2025-01-01"]
    together, alone = orbitfit.predict(many[:50], dates), pd.concat(orbitfit.predict(fit, dates) for fit in few[:50])
    assert list(together.object) == list(alone.object)
    for column, tolerance in {"ra_deg": 1e-7, "dec_deg": 1e-7, "mag": 1e-6}.items():
        assert together[column].to_numpy() == pytest.approx(alone[column].to_numpy(), abs=tolerance, nan_ok=True)
    assert [fit.name for fit in orbitfit.read_orbits(io.StringIO("".join(lines[:600] + lines[601:])), object=433)] == [
        "433"
    ]
