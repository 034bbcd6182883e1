"""What is public stays. New names must be added to tests/data/interface.json, and none may be changed or removed."""

import inspect
import json

import pytest

import orbitfit
from orbitfit.cli import main
from tests.paths import DATA, EXAMPLE

SAVED = DATA / "orbits_version_1.json"
PROMISED = json.loads((DATA / "interface.json").read_text())


def assert_holds(found, expected):
    """All of `expected` is in `found`."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        assert len(found) == len(expected)
        for pair in zip(found, expected):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected, rel=1e-5, abs=0) if isinstance(expected, float) else expected)


def test_an_orbit_file_of_version_1_opens_whole(run):
    """The fixture has every optional part. It must never be regenerated."""
    assert_holds(
        json.loads(run("convert", SAVED, "--to", "json").stdout)["orbits"], json.loads(SAVED.read_text())["orbits"]
    )


def test_a_newer_file_is_refused(run):
    assert "Upgrade" in run("convert", "-", "--to", "csv", stdin='{"version": 2, "orbits": []}', status=2).stderr


def test_python_names():
    assert set(orbitfit.__all__) == {*PROMISED["functions"], *PROMISED["classes"]}
    for name, promised in PROMISED["functions"].items():
        parameters = inspect.signature(getattr(orbitfit, name)).parameters.values()
        found = [str(parameter.replace(annotation=inspect.Parameter.empty)) for parameter in parameters]
        assert set(promised) == set(found) and found[:2] == promised[:2]
    examples = {"Fit": orbitfit.fit(EXAMPLE)[0], "Observations": orbitfit.read_observations(EXAMPLE)}
    for name, attributes in PROMISED["classes"].items():
        assert all(hasattr(examples.get(name, getattr(orbitfit, name)), attribute) for attribute in attributes)


def test_options():
    for name, command in main.commands.items():
        flags = {flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")}
        assert set(PROMISED["options"][name]) == flags
    assert set(PROMISED["options"]) == set(main.commands)


@pytest.mark.parametrize("words", PROMISED["columns"])
def test_columns(run, words):
    command, *options = words.split()
    run("fit", EXAMPLE, "-o", "orbit.json")
    inputs = ["orbit.json", EXAMPLE] if command == "residuals" else [EXAMPLE]
    assert run(command, *inputs, *options).stdout.splitlines()[0].split(",") == PROMISED["columns"][words]


def test_the_keys_of_the_orbit_file(run):
    """Those of a tracklet, of two positions, and of a comet."""
    new, comet = (run("example", name).stdout for name in ("new", "comet"))
    samples = new, "".join(new.splitlines(keepends=True)[:4]), comet
    entries = [json.loads(run("fit", "-", "--json", stdin=text, status=None).stdout)["orbits"][0] for text in samples]
    assert set().union(*entries) == set(PROMISED["keys"])
