"""The promises to users: what the release offered is still there, and the files that it wrote still open.

`released/surface.json` lists its commands, flags, cases and Python names. The other files are its output.
"""

import dataclasses
import inspect
import json
import pkgutil
import re
import shutil
from pathlib import Path

import pytest
import typer

import dispatchgap as dg
from dispatchgap.cli.main import app

RELEASED = Path(__file__).parent / "released"


def read(name):
    return json.loads((RELEASED / name).read_text(encoding="utf-8"))


def has_python_name(entry):
    """An entry is a name, `function(keyword)` or `function(position: keyword)`."""
    name, position, keyword = re.fullmatch(r"([\w.]+)(?:\((?:(\d+): )?(\w+)\))?", entry).groups()
    owner, _, member = name.rpartition(".")
    owner = pkgutil.resolve_name(owner)
    if keyword:
        parameters = inspect.signature(getattr(owner, member)).parameters
        if position is None:
            return keyword in parameters
        found = list(parameters.values())[int(position)]
        return (found.name, found.kind) == (keyword, found.POSITIONAL_OR_KEYWORD)
    fields = [each.name for each in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    return hasattr(owner, member) or member in [*fields, *getattr(owner, "model_fields", ())]


def is_offered(entry, commands):
    if entry.startswith("dispatchgap."):
        return has_python_name(entry)
    command, name = entry.split()
    if command == "case":
        return name in dg.case_names()
    options = [flag for each in commands[command].params for flag in (*each.opts, *each.secondary_opts)]
    return name in (*options, "--help")


def test_every_name_and_flag_is_still_there():
    commands = typer.main.get_command(app).commands

    assert [entry for entry in read("surface.json") if not is_offered(entry, commands)] == []


@pytest.mark.parametrize(("name", "bundled"), [("case.json", "gaing6"), ("case.xlsx", "essiane3")])
def test_a_case_opens_whole(name, bundled):
    assert dg.load_case(RELEASED / name) == dg.load_case(bundled)


@pytest.mark.parametrize("name", ["result.json", "schedule.csv", "schedule.xlsx"])
def test_a_schedule_opens_and_keeps_its_cost(cli, name):
    checked = cli("check", "essiane3", RELEASED / name, "--json").data

    assert (checked["feasible"], checked["cost"]) == (True, pytest.approx(read("result.json")["cost"]))


def test_a_result_keeps_its_keys_and_its_optimum():
    before = read("result.json")

    now = dg.solve(dg.load_case(before["case"])).to_dict()

    assert set(before) <= set(now)
    assert now["objective"] == pytest.approx(before["objective"], rel=before["gap_tolerance"])


def test_a_front_keeps_its_keys():
    before = read("front.json")

    now = dg.pareto(dg.load_case("abido6"), points=2).to_dict()

    assert set(before) <= set(now)
    assert set(before["points"][0]) <= set(now["points"][0])


def test_the_study_resumes_with_its_runs_kept(tmp_path):
    folder = shutil.copytree(RELEASED / "study", tmp_path / "study")
    (folder / "runs" / "run-1-1-1.json").unlink()
    kept = {path: path.read_bytes() for path in (folder / "runs").iterdir()}

    comparison = dg.compare(study=RELEASED / "study.toml", out=folder, workers=1)

    assert {path: path.read_bytes() for path in kept} == kept
    assert [run["status"] for run in comparison.runs] == ["done"] * 8
    assert set(read("study/results.json")) <= set(comparison.to_dict())
