"""Files modelled on public data sets. `files/expected.json` has each one's cost or refusal."""

import json
import re
import shlex
from pathlib import Path

import pytest

FILES = Path(__file__).parent / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture
def solve(cli, monkeypatch):
    monkeypatch.chdir(FILES)
    return lambda *arguments: cli("solve", *arguments, "--time-limit", 20)


def cost_of(solve, *arguments):
    result = solve(*arguments, "--json").data
    assert result["status"] == "optimal"
    return result["cost"]


@pytest.mark.parametrize("entry", EXPECTED, ids=lambda entry: " ".join([entry["file"], *entry["args"][:2]]))
def test_a_file_is_read_rightly_or_refused(solve, entry):
    arguments = (entry["file"], *entry["args"])
    outcome = solve(*arguments)
    if outcome.exit_code == 2:
        assert entry["error"] in outcome.stderr
    else:
        assert cost_of(solve, *arguments) == pytest.approx(entry["cost"], abs=0.01)


@pytest.mark.parametrize(
    ("file", "condition"),
    [
        ("fuel_price_and_heat_curve.csv", "If the curve is in units of fuel"),
        ("ramp_percentage_advice.csv", "If 1 stands for the unit's p_max"),
        ("dr_is_a_flag.csv", "If the column means something else"),
    ],
)
def test_advice_gives_the_right_answer(solve, file, condition):
    (entry,) = (each for each in EXPECTED if each["file"] == file)
    refusal = solve(file, *entry["args"]).stderr
    advice = re.search(f"{condition}.*?: (--columns .*)", refusal)[1]

    assert cost_of(solve, file, *entry["args"][:2], *shlex.split(advice)) == pytest.approx(
        entry["cost"], abs=0.01
    )
