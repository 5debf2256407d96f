"""Cases on which a bound or a tolerance can go wrong. Each file's notes give its answer and its options."""

import re
from pathlib import Path

import pytest

import dispatchgap as dg

FILES = sorted((Path(__file__).parent / "verdicts").glob("*.json"))


@pytest.mark.parametrize("method", ["auto", "exact", "highs"])
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_answer_is_proved(cli, path, method):
    case = dg.load_case(path)
    answer, *options = case.notes
    printed = re.fullmatch(r"Least \w+ (\S+)\.", answer)[1]
    options = options[0].removeprefix("Run with ").removesuffix(".").split() if options else []

    result = cli("solve", path, "--method", method, "--json", *options).data

    half_digit = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    allowed = min(half_digit, 1e-6 * float(printed) or half_digit)
    assert result["status"] == "optimal"
    assert result["objective"] == pytest.approx(float(printed), abs=allowed, rel=result["gap_tolerance"])
    assert result["lower_bound"] <= float(printed) + allowed
    assert dg.check(case, result["output"], result["on"]).feasible
