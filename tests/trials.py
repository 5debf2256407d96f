"""Solve a planted case in every way, and hold each bound and verdict to every schedule that is known."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from disguises import Disguise, disguise
from planted_cases import planted_case
from scip_model import ScipError, scip_schedule

import dispatchgap as dg
from dispatchgap.backends.highs import HighsError
from dispatchgap.backends.ipopt import solve_local
from dispatchgap.backends.linear import Gap
from dispatchgap.backends.models import Models
from dispatchgap.bounds.decomposition.tree import DecompositionBound
from dispatchgap.bounds.duality import duality_bound
from dispatchgap.bounds.hourly_prices import hourly_price_bound
from dispatchgap.bounds.hulls.hours import HullBound
from dispatchgap.bounds.penalties import with_mild_penalties
from dispatchgap.bounds.relaxation import Relaxation
from dispatchgap.bounds.unit_prices.bound import UnitPriceBound
from dispatchgap.case.features import Feature
from dispatchgap.case.schedule import DEVICE_TABLES
from dispatchgap.clock import Clock
from dispatchgap.problem import make_problem
from dispatchgap.problem.capabilities import DECOMPOSITION
from dispatchgap.problem.rescaling import rescale
from dispatchgap.problem.structure import structure_of
from dispatchgap.problem.tabulation import tabulate

METHODS = ("auto", "exact", "highs")
ALLOWED = {"recomputed": 1e-9, "solver": 1e-7}
"""How far above a known schedule a bound may lie, relatively. Schedules bend rules by round-off too."""


class Claim(NamedTuple):
    """No schedule of the undisguised case is worth less than `bound`."""

    source: str
    bound: float
    evidence: str
    size: float = 0.0
    """Of the constant that was added, whose round-off the bound shares."""


class Trial:
    def __init__(self, seed, time_limit, generator=planted_case):
        self.planted, self._seed, self._time_limit = generator(seed), seed, time_limit
        self._at_least_emission = "emission_cap" in self.planted.options and seed % 2
        if self._at_least_emission:
            self._lower_cap_to_least_emission()
        self.results, self.claims = {}, []
        self.ceiling = math.inf
        """The optimum is no higher than this."""
        plain = Disguise(self.planted, 1.0, 0.0)
        self._solve("plain", plain)
        self._solve("disguised", disguise(self.planted, seed, self.ceiling))
        self._ask_scip(plain)

    def false_claims(self):
        return [
            f"{claim.source}: {claim.bound!r} is above a schedule of {self.ceiling!r}"
            for claim in self.claims
            if claim.bound > self.ceiling + ALLOWED[claim.evidence] * (abs(self.ceiling) + claim.size) + 1e-9
        ]

    def _lower_cap_to_least_emission(self):
        planted = self.planted
        (gas,) = planted.options["emission_cap"]
        least = dg.solve(planted.case, method="exact", objective="emission", gas=gas, gap=1e-9, time_limit=5)
        # A planted schedule must keep the rules exactly, and a solver's may use the tolerance.
        exactly = 1e-13 * planted.case.largest_output
        if (
            least.output is not None
            and dg.check(
                planted.case, least.output, least.on, **devices_of(least), tolerance=exactly
            ).feasible
        ):
            options = planted.options | {"emission_cap": {gas: least.objective}}
            self.planted = planted._replace(
                options=options, output=least.output, on=least.on, devices=devices_of(least)
            )

    def _solve(self, name, form):
        planted, case = form.planted, form.planted.case
        size = abs(form.shift / form.factor)
        assert self._admit(form, planted.output, planted.on, planted.devices), (
            "the planted schedule is not feasible"
        )
        assert self.ceiling < math.inf, "the planted schedule bends a rule, so it would refute nothing"
        for method in METHODS:
            result = dg.solve(case, method=method, time_limit=self._time_limit, **planted.options)
            source, evidence = f"{name} {method}", result.bound_evidence
            self.results[source] = result
            if result.status == "infeasible":
                self.claims.append(Claim(source, math.inf, evidence))
            if result.lower_bound is not None:
                self.claims.append(Claim(source, form.undo(result.lower_bound), evidence, size))
            if result.status == "optimal":
                gap = result.gap_tolerance * (1 if result.ends else abs(result.objective))
                self.claims.append(
                    Claim(f"{source} optimal", form.undo(result.objective - gap), evidence, size)
                )
            if result.output is not None:
                assert self._admit(form, result.output, result.on, devices_of(result)), (
                    f"{source} gave an infeasible schedule"
                )
        problem = rescale(make_problem(case, **planted.options)).problem
        cutoff = form.factor * (self.ceiling + 0.01 * abs(self.ceiling) + 1) + form.shift
        for source, bound, evidence in bounds_alone(problem, cutoff, np.random.default_rng(self._seed)):
            self.claims.append(Claim(f"{name} {source}", form.undo(bound), evidence, size))

    def _admit(self, form, output, on, devices):
        """Lower the ceiling to a feasible schedule's value, plus what it can have gained by bending rules."""
        case = form.planted.case
        problem, checked = make_problem(case, **form.planted.options), dg.check(case, output, on, **devices)
        overshoot = max([0.0, *(cap.excess(checked.emissions) for cap in problem.caps)])
        if not checked.feasible or overshoot > 1e-9:
            return False
        value = form.undo(problem.value(checked))
        missed = dg.check(case, output, on, **devices, tolerance=0).violations
        if any(v.constraint == "reserve" and v.amount > 1e-13 * case.largest_output for v in missed):
            return True  # A tight reserve limits the losses, so bending it can gain any amount.
        bent = sum(violation.amount for violation in missed)
        costs = [unit.cost for unit in case.units if unit.cost]
        steepest = max([0.0, *(abs(cost.linear) for cost in costs)]) * problem.cost_weight / form.factor
        load = max(sum(case.demand), case.largest_output)
        # Near the least emission, cost falls as the square root of extra emission, or of a bent ramp.
        beyond_round_off = max(bent / load - 1e-14, 0.0)
        share = 100 * math.sqrt(overshoot + beyond_round_off) if self._at_least_emission else 1e4 * overshoot
        price = steepest + (abs(value) + abs(problem.offset) + 1) / load
        self.ceiling = min(self.ceiling, value + price * (share * load + 100 * bent))
        return True

    def _ask_scip(self, form):
        """SCIP cannot take huge penalties. Only its schedule is used, so it gets milder ones."""
        units = [
            {
                **unit,
                "p_max": min(unit["p_max"], 1e3),
                "cost": {k: min(c, 1e3) for k, c in unit["cost"].items()},
            }
            if unit["name"].startswith("shed")
            else unit
            for unit in form.planted.data["units"]
        ]
        # Its tolerance is worth much where the reserve or a cap leaves little room, so those get a margin.
        data, options = form.planted.data | {"units": units}, dict(form.planted.options)
        if "reserve" in data:
            data["reserve"] = [need and need + 1e-5 for need in data["reserve"]]
        if "emission_cap" in options:
            options["emission_cap"] = {gas: cap - 1e-4 for gas, cap in options["emission_cap"].items()}
        problem = make_problem(dg.load_case(data), **options)
        try:
            found = scip_schedule(problem, 0.5, 1e-7, 1e-8)
        except ScipError:
            return
        if found:
            self._admit(
                form, np.where(np.abs(found.output) < 1e-8, 0.0, found.output), found.on, found.devices
            )


def devices_of(result):
    """The keywords of `check` for its other devices."""
    tables = {name: getattr(result, name) for name in DEVICE_TABLES}
    return {name: table for name, table in tables.items() if table is not None}


def bounds_alone(problem, cutoff, rng):
    """Each bound without the referee, which could mask one that is too high."""
    models = Models(problem)
    for model in dict.fromkeys([models.smallest(), models.single()]):
        name = "single" if model is models.single() else "grouped"
        relaxation = Relaxation(model.program, model.switches)
        solution = relaxation.solve(Clock(5), gap=Gap(), integer=False, presolve=True)
        yield f"{name} LP", solution.bound, solution.evidence
        for _ in range(2):
            if solution.x is not None:
                relaxation.fit_scale([solution.x], 1e-8)
                relaxation.refine(solution.x, 0.0)
            solution = relaxation.solve_by_nodes(Clock(5), Gap(relative=1e-7), None, 100)
            yield f"{name} MILP", solution.bound, solution.evidence
        with suppress(HighsError):  # Then it claims nothing, and a solve would say so in a note.
            solution = relaxation.solve(Clock(5), gap=Gap(relative=1e-7), integer=True, presolve=True)
            yield f"{name} MILP by HiGHS", solution.bound, solution.evidence
        if name == "single":
            smooth = model.without_ripples
            local = solve_local(smooth, smooth.centre, smooth.lower, smooth.upper, Clock(5))
            yield "duality", duality_bound(smooth, local.x, local.multipliers).value, "recomputed"
            shaken = local.multipliers * rng.normal(1, 0.3, len(local.multipliers))
            x = rng.uniform(*np.nan_to_num([smooth.lower, smooth.upper], posinf=1e12, neginf=-1e12))
            yield "duality at a random point", duality_bound(smooth, x, shaken).value, "recomputed"
    if DECOMPOSITION.undeclared(structure_of(problem).features) <= {Feature.NETWORK, Feature.DC_LINES}:
        yield from special_bounds(problem, cutoff, rng)


def special_bounds(problem, cutoff, rng):
    """The bounds that need no Pyomo model."""
    priced = problem.priced(rng.uniform(0, 0.1 * problem.cost_weight, len(problem.caps)))
    tables = tabulate(priced)
    if not problem.case.commitment:
        hulls = HullBound(tables, 1e-7)
        hulls.work(Clock(5), 300)
        yield "hulls", hulls.bound.value + priced.offset, "recomputed"
    middle = np.tile((tables.units.p_min + tables.units.p_max) / 2, (problem.case.hours, 1))
    yield "hourly prices", hourly_price_bound(tables, middle).value + priced.offset, "recomputed"
    tables = with_mild_penalties(tables, None) if rng.random() < 0.5 else tables
    unit_prices = UnitPriceBound(tables, 1e-4)
    unit_prices.ascend(Clock(5))
    unit_prices.generate(0.0, Clock(0.3))
    yield "unit prices", unit_prices.bound.value + priced.offset, "recomputed"
    decomposition = DecompositionBound(tables)
    # Losses are first expanded around random points: that may weaken it, but never break it.
    for _ in range(6):
        x = rng.uniform(tables.units.p_min, tables.units.p_max, (problem.case.hours, len(tables.units)))
        more = decomposition.work(x, cutoff - priced.offset, Clock(5), 0.3)
        yield "decomposition", decomposition.bound.value + priced.offset, "recomputed"
        if not more:
            break
