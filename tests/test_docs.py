"""The manual's examples run, and it says what the code does."""

import json
import re
from importlib import import_module
from pathlib import Path

import pytest

import dispatchgap as dg
from dispatchgap.search import POPULATION_METHODS

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}

    exec("\n".join(blocks("python.md", "python")), names)

    assert (tmp_path / "schedule.csv").exists()
    assert names["problem"].remaining == 0


def test_the_example_case():
    # The ramp stops A at 15 above its first hour: equal summed incremental costs give 62.5 and 77.5.
    result = dg.solve(dg.load_case(json.loads(blocks("case-format.md", "json")[0])))
    assert result.output[:, 0] == pytest.approx([62.5, 77.5])


def test_every_key_and_name_is_documented():
    result = dg.solve(dg.load_case("balaji6"), method="exact").to_dict()
    wanted = {
        "commands.md": result,
        "case-format.md": [*dg.Case.model_fields, *dg.Unit.model_fields],
        "python.md": dg.__all__,
    }

    assert [(p, key) for p, keys in wanted.items() for key in keys if f"`{key}" not in page(p)] == []


@pytest.mark.parametrize("method", [m for m in POPULATION_METHODS if m != "appfpa"])
def test_documented_defaults(method):
    (row,) = (line for line in page("methods.md").splitlines() if line.startswith(f"| `{method}` |"))
    documented = {name: float(value) for name, value in re.findall(r"`(\w+)` \**([\d.]+)", row)}
    assert documented == import_module(f"dispatchgap.search.{method}").Parameters()._asdict()
