"""Verdicts on published results, and on claims built by hand."""

import json
from collections import Counter

import numpy as np
import pytest
from builders import case, unit

import dispatchgap as dg
from dispatchgap.audit.sources import Given, gather
from dispatchgap.formats.published import read_claims


@pytest.fixture
def judge(tmp_path):
    """Cost 1340 + 0.1·(A - 60)², and emission A."""
    a = unit("A", 10, cost={"quadratic": 0.05}, emissions={"NOx": {"linear": 1}})
    dg.save_case(case([100], a, unit("B", 12, p_max=90, cost={"quadratic": 0.05})), tmp_path / "two.json")

    def judge(**claim):
        (tmp_path / "claims.json").write_text(json.dumps([{"case": "two.json", **claim}]))
        return dg.audit(tmp_path / "claims.json", time_limit=60).findings[0].amounts

    return judge


@pytest.mark.parametrize(
    ("claim", "amounts"),
    [
        ({"cost": 1340}, {"confirmed": 0}),
        ({"cost": 1339}, {"undecided": 1}),  # Its last digit may be off by one, but 1/1340 is over 1e-4.
        ({"cost": 1339.5}, {"below_bound": 0.5}),
        ({"cost": 1342.5, "output": [[55.01, 44.99]]}, {"suboptimal": 2.5}),
        ({"cost": 1340.01, "output": [[55.01, 44.99]]}, {"mispriced": 2.48001}),
        ({"output": [[59.55, 40.25]]}, {"infeasible": 0.2}),
        ({"cost": 1324.05, "output": [[60, 39]]}, {"undecided": 15.95}),  # Each output may be off by 0.5.
        ({"cost": 1342.5, "output": [[55, 45]]}, {"suboptimal": 2.5}),  # Whole MW, but feasible as printed.
        ({"kind": "compromise", "cost": 1350.01, "emission": 50.001}, {"confirmed": 0.012}),
        ({"kind": "compromise", "cost": 1361, "emission": 50.001}, {"dominated": 11}),
        ({"kind": "compromise", "cost": 1345, "emission": 49.999}, {"below_bound": 5}),
        ({"kind": "compromise", "cost": 1999, "emission": 8.5}, {"below_bound": 1.5}),
        ({"kind": "compromise", "cost": 1361}, {"undecided": None}),
    ],
)
def test_claims_by_hand(judge, claim, amounts):
    assert judge(**claim) == {
        verdict: None if amount is None else pytest.approx(amount, abs=1e-4)
        for verdict, amount in amounts.items()
    }


@pytest.mark.parametrize("name", ["walters3", "gaing15", "sinha40", "abido6", "essiane3"])
def test_rounding_is_never_a_finding(tmp_path, name):
    system, claims = dg.load_case(name), []
    best = dg.solve(system, method="exact", gap=1e-7)
    for digits in range(5):
        output = [[f"{p:.{digits}f}" for p in row] for row in best.output]
        for cost in (best.cost, dg.check(system, output, best.on).cost):
            for cut in (np.floor, np.round):
                claims.append({"case": name, "output": output, "cost": f"{cut(cost * 100) / 100:.2f}"})
    (tmp_path / "claims.json").write_text(json.dumps(claims))

    for finding in dg.audit(tmp_path / "claims.json").findings:
        near = abs(finding.claimed - best.cost) <= 1e-4 * best.cost
        assert finding.verdicts == (("confirmed",) if near else ("undecided",))


def test_bundled_claims(cli):
    names = ("verma6", "belmadani6", "essiane3", "balaji6", "sinha40", "walters3", "kazarlis10")
    found = cli("audit", *(word for name in names for word in ("--case", name)), "--json").data

    def verdicts(name, wanted):
        chosen = [set(each["verdicts"]) for each in found if each["case"] == name and wanted(each)]
        assert chosen
        return set.intersection(*chosen)

    assert {"infeasible", "mispriced"} <= verdicts("verma6", lambda each: each["method"] == "firefly")
    assert "infeasible" in verdicts("belmadani6", lambda each: each["method"] == "harmony search")
    assert "infeasible" in verdicts("essiane3", lambda each: True)
    assert verdicts("balaji6", lambda each: each["penalty"] in ("min-max", "max-max")) == {"below_bound"}
    assert {"below_bound", "mispriced"} <= verdicts("sinha40", lambda each: each["claimed"] < 120_000)
    assert verdicts("walters3", lambda each: each["claimed"] == 8234.07) == {"confirmed"}
    assert verdicts("kazarlis10", lambda each: each["claimed"] == 563937) == {"confirmed"}
    assert verdicts("kazarlis10", lambda each: each["claimed"] == 563977) == {"suboptimal"}
    assert all(amount is not None for each in found for amount in each["amounts"].values())


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("basu5", {"basu5": 3, "basu5_spinning": 4}),
        ("ded10", {"ded10_spinning": 3}),
        ("ded10_losses", {"ded10_losses": 1, "ded10_losses_spinning": 2}),
        ("ded10_losses_spinning", {"ded10_losses_spinning": 2}),
    ],
)
def test_a_name_also_selects_the_claims_with_reserve(name, counts):
    entries = gather(None, Given([name], None, None, None, None))

    assert Counter(entry.case.name for entry in entries) == counts


@pytest.mark.long
def test_the_appfpa_compromises_are_dominated(tmp_path):
    claims = [claim.model_dump(exclude_unset=True) for claim in read_claims() if claim.method == "APPFPA"]
    (tmp_path / "claims.json").write_text(json.dumps({"format": 1, "claims": claims}))

    assert [each.verdicts for each in dg.audit(tmp_path / "claims.json", time_limit=30).findings] == [
        ("dominated",)
    ] * 2


def test_check_gives_the_same_verdicts(cli, tmp_path):
    (tmp_path / "s.csv").write_text("473.27,145.19,295.29,96.356,164.98,93.342")

    outcome = cli("check", "verma6", tmp_path / "s.csv", "--claimed-cost", 16200, "--json")

    assert (outcome.exit_code, outcome.data["verdicts"]) == (1, ["infeasible", "mispriced"])
    assert outcome.data["amounts"] == pytest.approx(
        {"infeasible": 8.3, "mispriced": 16200 - 15961.49}, abs=0.05
    )


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ([{"case": "walters3", "kost": 1}], "claim 1: unknown key 'kost'"),
        (
            [{"case": "walters3", "cost": 1}, {"case": "walters3", "output": [[1, 2]]}],
            "claim 2: output is 1 by 2",
        ),
        ([{"case": "walters3"}], "no cost, objective or output"),
        ({"format": 2, "claims": []}, "format 2 is newer"),
        ({}, "give a list of claims"),
    ],
)
def test_bad_claims(cli, tmp_path, claims, words):
    (tmp_path / "claims.json").write_text(json.dumps(claims))
    outcome = cli("audit", tmp_path / "claims.json")
    assert (outcome.exit_code, words in outcome.stderr) == (2, True)
