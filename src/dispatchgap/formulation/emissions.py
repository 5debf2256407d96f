"""Emission of each gas."""

import pyomo.core as pyo

from dispatchgap.case.features import Feature
from dispatchgap.formulation.block import Block, Part
from dispatchgap.formulation.core import Expression, Model, polynomial, running, units_of
from dispatchgap.formulation.notation import STATUS

PER_CAP = 1000


def add_emissions(model: Model) -> None:
    """State what each unit emits, and keep the totals within their caps.

    emission:        e0·u + e1·P + e2·P² + e3·P³ + scale·(exp(rate·P) - (1 - u))
    total_emission:  the sum over units and hours, per gas
    emission_cap:    total_emission <= cap, for one gas or summed over all

    A unit that is off has exp(0) = 1, which the term 1 - u cancels. A cap's row is scaled to thousandths
    of the cap, since solvers' tolerances are absolute and a cap may be 0.2 or 300,000.
    """
    units = units_of(model)

    @model.Expression(model.GASES, model.UNITS, model.HOURS)
    def emission(m: Model, gas: str, g: str, t: int) -> Expression:
        curve = units[g].emissions.get(gas)
        if curve is None:
            return 0.0
        p = m.power[g, t]
        u = running(m, g, t)
        exponential = curve.exp_scale * (pyo.exp(curve.exp_rate * p) - (1 - u)) if curve.exp_scale else 0
        return polynomial(curve.coefficients, p, u) + exponential

    @model.Expression(model.GASES)
    def total_emission(m: Model, gas: str) -> Expression:
        return sum(m.emission[gas, g, t] for g in m.UNITS for t in m.HOURS)

    if caps := model.problem.caps:
        model.CAPS = pyo.RangeSet(len(caps))

        @model.Constraint(model.CAPS)
        def emission_cap(m: Model, k: int) -> Expression:
            cap = caps[k - 1]
            total = sum(m.total_emission[gas] for gas in m.GASES if cap.gas in (None, gas))
            return PER_CAP / cap.size * total <= PER_CAP / cap.size * cap.limit


EMISSIONS = Block(
    "Emission",
    add_emissions,
    features={Feature.EMISSIONS},
    sets={
        "GASES": "gases, j",
        "CAPS": "emission caps",
    },
    symbols={
        "a^1_{jg}": "linear coefficient of emission; likewise the other powers",
        r"\eta_{jg}": "scale of exponential emission",
        r"\lambda_{jg}": "rate of exponential emission",
        r"\overline{E}_J": "cap on the gases J",
    },
    equations={
        "emission": Part(
            "a unit's emission of gas j",
            rf"E_{{jgt}} = a^0_{{jg}} {STATUS} + a^1_{{jg}} P_{{gt}} + a^2_{{jg}} P_{{gt}}^2<<cubic:"
            r" + a^3_{jg} P_{gt}^3>>"
            r"<<exp: + \eta_{jg} <<on:(>>e^{\lambda_{jg} P_{gt}}<<on: - 1 + u_{gt})>>>>",
        ),
        "total_emission": Part("emission over the horizon", r"E_j = \sum_{g,t} E_{jgt}"),
        "emission_cap": Part(
            "a cap on one gas, or on the sum of all", r"\sum_{j \in J} E_j \le \overline{E}_J"
        ),
    },
)
