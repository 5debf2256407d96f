"""Every part of the model in words and in LaTeX, as a given model has it.

In an equation, <<trait:text>> appears only if the model has that trait, and <<!trait:text>> only if not.
"""

import re
from typing import NamedTuple

from dispatchgap.formulation.core import Model, case_of, is_basic


class Part(NamedTuple):
    words: str
    tex: str


_U, _A = "<<on:u_{gt}>>", "P_{gt}<<reach: + S_{gt}>>"
_LOW, _HIGH = r"\underline{P}_{g<<hourly:t>>}", r"\overline{P}_{g<<hourly:t>>}"
_TOP, _BEFORE = r"\overline{P}_g", "u_{g,t-1}"


def _curve(k: str, p: str, u: str) -> str:
    return (
        f"<<constant:c^0_{{{k}}} {u} + >>c^1_{{{k}}} {p}"
        f"<<quadratic: + c^2_{{{k}}} {p}^2>><<cubic: + c^3_{{{k}}} {p}^3>>"
        rf"<<valve: + \left|e_{{{k}}} \sin\left(f_{{{k}}} (\underline{{P}}_{{{k}}} {u} - {p})\right)\right|>>"
    )


VARIABLES = {
    "power": Part("output of unit g in hour t, in MW", "P_{gt}"),
    "spare": Part("reserve of a unit whose ramps can limit it", "S_{gt}"),
    "on": Part("1 while the unit runs", "u_{gt}"),
    "start": Part("1 in the first hour of a run", "v_{gt}"),
    "stop": Part("1 in the first hour of a rest", "w_{gt}"),
    "restart": Part("1 if a start in hour t follows a stop in hour k", "x_{gkt}"),
    "start_price": Part("cost of a start, in the basic formulation", "K_{gt}"),
    "in_range": Part("1 in the k-th range that the zones leave", "z_{gkt}"),
    "burns": Part("1 on fuel k", "b_{gkt}"),
    "fuel_power": Part("output on fuel k", "Q_{gkt}"),
    "piece": Part("output on piece k of a piecewise cost", r"\delta_{gkt}"),
}

SYMBOLS = {
    r"\underline{P}": "least output while running",
    r"\overline{P}": "most output while running",
    "c^1_{g}": "linear coefficient of cost; likewise the other powers",
    "e_{g}": "amplitude of the valve-point ripple",
    "f_{g}": "frequency of the ripple",
    "a^1_{jg}": "linear coefficient of emission; likewise the other powers",
    r"\eta_{jg}": "scale of exponential emission",
    r"\lambda_{jg}": "rate of exponential emission",
    r"\kappa": "constant of a compromise",
    r"\overline{E}_J": "cap on the gases J",
    r"\underline{Z}_{gk}": "lower end of a range between zones; likewise the upper",
    "s_{gk}": "slope of a piece",
    "D_t": "demand",
    "R_t": "required reserve",
    "B_{gh}": "Kron's loss coefficients",
    r"\mathit{RU}": "ramp limit upwards",
    r"\mathit{RD}": "ramp limit downwards",
    r"\mathit{SU}": "most output in the first hour of a run",
    r"\mathit{SD}": "most output in the last hour of a run",
    r"\mathit{UT}": "minimum up time",
    r"\mathit{DT}": "minimum down time",
    "C_{gt}": "price of a start with no stop before it in the horizon",
    "C_{gkt}": "price of a start after a stop in hour k",
    r"\Delta_{gk}": "width of a piece",
    "h_{jgt}": "weight of gas j",
    r"\omega": "weight of cost",
    "M_g": "the larger of the most and the initial output",
}

TIGHT = {
    "objective": Part(
        "what is minimised",
        r"\min\; <<offset:\kappa + >><<cost:\omega F>><<cost:<<gas: + >>>>"
        r"<<gas:\sum_{j,g,t} h_{jgt} E_{jgt}>>",
    ),
    "total_cost": Part("fuel and start costs", r"F = \sum_{g,t} <<on:(>>F_{gt}<<on: + K_{gt})>>"),
    "fuel_cost": Part(
        "a unit's cost in an hour",
        f"F_{{gt}} = {_curve('g', 'P_{gt}', _U)}"
        r"<<fuels: \\ \text{with several fuels: } F_{gt} = \sum_k"
        rf" \Big({_curve('gk', 'Q_{gkt}', 'b_{gkt}')}\Big)>>"
        rf"<<pieces: \\ \text{{piecewise: }} F_{{gt}} = \underline{{F}}_g {_U} + \sum_k s_{{gk}}"
        r" \delta_{gkt}>>",
    ),
    "start_cost": Part("the cost of a start", r"K_{gt} = C_{gt} v_{gt} + \sum_k (C_{gkt} - C_{gt}) x_{gkt}"),
    "emission": Part(
        "a unit's emission of gas j",
        rf"E_{{jgt}} = a^0_{{jg}} {_U} + a^1_{{jg}} P_{{gt}} + a^2_{{jg}} P_{{gt}}^2<<cubic:"
        r" + a^3_{jg} P_{gt}^3>>"
        r"<<exp: + \eta_{jg} <<on:(>>e^{\lambda_{jg} P_{gt}}<<on: - 1 + u_{gt})>>>>",
    ),
    "total_emission": Part("emission over the horizon", r"E_j = \sum_{g,t} E_{jgt}"),
    "emission_cap": Part("a cap on one gas, or on the sum of all", r"\sum_{j \in J} E_j \le \overline{E}_J"),
    "loss": Part(
        "Kron's loss formula",
        r"L_t = \sum_{g,h} P_{gt} B_{gh} P_{ht}<<linear_loss: + \sum_g B^0_g P_{gt} + B^{00}>>",
    ),
    "balance": Part("output meets demand exactly", r"\sum_g P_{gt} = D_t<<loss: + L_t>>"),
    "power": Part("the limits of a unit that always runs", rf"{_LOW} \le P_{{gt}} \le {_HIGH}"),
    "minimum_output": Part("a running unit's least output", rf"P_{{gt}} \ge {_LOW} u_{{gt}}"),
    "maximum_output": Part(
        "a unit's most output, which is 0 when it is off", rf"P_{{gt}} \le {_HIGH} u_{{gt}}"
    ),
    "must_run": Part("on in every hour", "u_{gt} = 1"),
    "transition": Part("starts and stops change the status", f"u_{{gt}} - {_BEFORE} = v_{{gt}} - w_{{gt}}"),
    "min_up": Part("the shortest run, history included", r"\sum_{k=t-\mathit{UT}_g+1}^{t} v_{gk} \le u_{gt}"),
    "min_down": Part(
        "the shortest rest, history included", r"\sum_{k=t-\mathit{DT}_g+1}^{t} w_{gk} \le 1 - u_{gt}"
    ),
    "ramp_up": Part(
        "how fast output may rise",
        rf"{_A} - P_{{g,t-1}} \le \mathit{{RU}}_g<<on: (u_{{gt}} - v_{{gt}}) + \mathit{{SU}}_g v_{{gt}} -"
        r" \underline{P}_g w_{gt}>>",
    ),
    "ramp_down": Part(
        "how fast output may fall",
        r"P_{g,t-1} - P_{gt} \le \mathit{RD}_g<<on: (u_{gt} - v_{gt}) + \mathit{SD}_g w_{gt} -"
        r" \underline{P}_g v_{gt}>>",
    ),
    "first_stop": Part(
        "no stop from too high an initial output", r"u_{g1} = 1 \quad \text{if } P_{g0} > \mathit{SD}_g"
    ),
    "startup_ramp": Part(
        "the hours after a start; for a minimum up time of 1, only i = 0, and SU in place of the last "
        "term's most output",
        rf"{_A} \le {_TOP} u_{{gt}} - \sum_{{i=0}}^{{\mathit{{UT}}_g-2}} ({_TOP} - \mathit{{SU}}_g"
        rf" - i\,\mathit{{RU}}_g)^+ v_{{g,t-i}} - ({_TOP} - \mathit{{SD}}_g)^+ w_{{g,t+1}}",
    ),
    "shutdown_ramp": Part(
        "the hours before a stop",
        rf"P_{{gt}} \le {_TOP} u_{{gt}} - \sum_{{i=0}}^{{\mathit{{UT}}_g-1}} ({_TOP} - \mathit{{SD}}_g"
        r" - i\,\mathit{RD}_g)^+ w_{g,t+1+i}",
    ),
    "one_hour_run": Part(
        "a run that may start and stop together",
        rf"{_A} \le {_TOP} u_{{gt}} - ({_TOP} - \mathit{{SD}}_g) w_{{g,t+1}} - (\mathit{{SD}}_g -"
        r" \mathit{SU}_g)^+ v_{gt}",
    ),
    "headroom": Part("unused capacity", rf"H_{{gt}} = {_HIGH} {_U} - P_{{gt}}"),
    "spare_headroom": Part("reserve needs headroom", r"0 \le S_{gt} \le H_{gt}"),
    "spare_ramp": Part(
        "under the rule 'ramp', reserve is at most an hour's ramp", rf"S_{{gt}} \le \mathit{{RU}}_g {_U}"
    ),
    "reserve": Part(
        "spinning reserve, to which renewables add nothing",
        r"<<slow:\sum_{g \text{ slow}} S_{gt} + >>\sum_{g<<slow: \text{ other}>>} H_{gt} \ge R_t",
    ),
    "one_range": Part("one range between the zones", r"\sum_k z_{gkt} = <<on:u_{gt}>><<!on:1>>"),
    "range_floor": Part("the lower end of the chosen range", r"P_{gt} \ge \sum_k \underline{Z}_{gk} z_{gkt}"),
    "range_ceiling": Part(
        "the upper end of the chosen range", r"P_{gt} \le \sum_k \overline{Z}_{gk} z_{gkt}"
    ),
    "one_fuel": Part("one fuel at a time", r"\sum_k b_{gkt} = <<on:u_{gt}>><<!on:1>>"),
    "fuel_split": Part("the chosen fuel gives all the output", r"\sum_k Q_{gkt} = P_{gt}"),
    "fuel_floor": Part("a fuel's least output", r"Q_{gkt} \ge \underline{P}_{gk} b_{gkt}"),
    "fuel_ceiling": Part("a fuel's most output", r"Q_{gkt} \le \overline{P}_{gk} b_{gkt}"),
    "piece_split": Part(
        "output fills the pieces",
        rf"P_{{gt}} = \underline{{P}}_g {_U} + \sum_k \delta_{{gkt}}, \quad 0 \le \delta_{{gkt}} \le"
        r" \Delta_{gk}",
    ),
    "piece_limit": Part(
        "V and W are the parts of a piece above SU and SD; for a minimum up time of 1, only W's excess over "
        "V counts",
        r"\delta_{gkt} \le \Delta_{gk} u_{gt} - V_{gk} v_{gt} - W_{gk} w_{g,t+1}",
    ),
    "piece_before_stop": Part(
        "the second limit on a piece, for a minimum up time of 1",
        r"\delta_{gkt} \le \Delta_{gk} u_{gt} - (V_{gk} - W_{gk})^+ v_{gt} - W_{gk} w_{g,t+1}",
    ),
    "restart_is_start": Part("a start follows one stop", r"\sum_k x_{gkt} \le v_{gt}"),
    "restart_is_stop": Part("a stop serves one start", r"\sum_t x_{gkt} \le w_{gk}"),
    "restart_needs_stop": Part(
        "where a longer rest can be cheaper: the stop took place", r"x_{gkt} \le w_{gk}"
    ),
    "restart_after_stop": Part(
        "the last stop counts", r"x_{gkt} \ge v_{gt} + w_{gk} - 1 - \sum_{k<j<t} w_{gj}"
    ),
    "restart_is_last": Part("no earlier stop counts", r"x_{gkt} \le 1 - w_{gj}, \quad k < j < t"),
}

_HELD = r"\sum_{k=t}^{t+n-1}"
BASIC = {
    "start_cost": Part(
        "the cost of a start; as in the tight formulation where a longer rest can be cheaper", r"K_{gt} \ge 0"
    ),
    "min_up": Part(
        "the shortest run",
        rf"{_HELD} u_{{gk}} \ge n (u_{{gt}} - {_BEFORE}), \quad n = \min(\mathit{{UT}}_g, T - t + 1)",
    ),
    "min_down": Part(
        "the shortest rest",
        rf"{_HELD} (1 - u_{{gk}}) \ge n ({_BEFORE} - u_{{gt}}), \quad n = \min(\mathit{{DT}}_g, T - t + 1)",
    ),
    "history": Part("while a minimum time from before the horizon lasts", "u_{gt} = u_{g0}"),
    "ramp_up": Part(
        "how fast output may rise",
        rf"{_A} - P_{{g,t-1}} \le \mathit{{RU}}_g {_BEFORE} + \mathit{{SU}}_g (u_{{gt}} - {_BEFORE})"
        r" + M_g (1 - u_{gt})",
    ),
    "ramp_down": Part(
        "how fast output may fall",
        rf"P_{{g,t-1}} - P_{{gt}} \le \mathit{{RD}}_g u_{{gt}} + \mathit{{SD}}_g ({_BEFORE} - u_{{gt}})"
        rf" + M_g (1 - {_BEFORE})",
    ),
    "startup_ramp": Part(
        "the first hour of a run", rf"{_A} \le {_TOP} {_BEFORE} + \mathit{{SU}}_g (u_{{gt}} - {_BEFORE})"
    ),
    "shutdown_ramp": Part(
        "the last hour of a run",
        rf"P_{{gt}} \le {_TOP} u_{{g,t+1}} + \mathit{{SD}}_g (u_{{gt}} - u_{{g,t+1}})",
    ),
    "shutdown_reserve": Part(
        "the reserve in the last hour of a run",
        rf"P_{{gt}} + S_{{gt}} \le {_TOP} u_{{g,t+1}} + \mathit{{SD}}_g (u_{{gt}} - u_{{g,t+1}})",
    ),
    "piece_limit": Part("a piece's width", r"\delta_{gkt} \le \Delta_{gk} u_{gt}"),
    "start_price_floor": Part(
        "the price of every rest that the statuses show",
        r"K_{gt} \ge C_{gkt} \Big(u_{gt} - \sum_{j=k}^{t-1} u_{gj}\Big)",
    ),
    "start_needs_on": Part("where a longer rest can be cheaper, the status settles v", r"v_{gt} \le u_{gt}"),
    "start_needs_rest": Part("likewise, a start needs a rest before it", rf"v_{{gt}} \le 1 - {_BEFORE}"),
}


def spell(tex: str, traits: frozenset[str]) -> str:
    def chosen(part: re.Match[str]) -> str:
        return part[3] if (part[2] in traits) != bool(part[1]) else ""

    while "<<" in tex:  # Innermost first.
        tex = re.sub(r"<<(!?)(\w+):((?:(?!<<|>>).)*)>>", chosen, tex)
    return re.sub(" +", " ", tex)


def size_of(model: Model, name: str) -> int:
    part = model.component(name)
    return 0 if part is None else len(part)


def equations_of(model: Model) -> dict[str, Part]:
    """Of the parts that this model has and uses, in the order of the tables above."""
    problem, case, traits = model.problem, case_of(model), _traits(model)
    idle = {"power"} if len(model.SWITCHED) == len(model.UNITS) else set()
    idle |= set() if case.losses else {"loss"}
    idle |= set() if problem.cost_weight else {"total_cost", "fuel_cost", "start_cost"}
    idle |= (
        set() if problem.caps else {"total_emission"} if "gas" in traits else {"emission", "total_emission"}
    )
    known = TIGHT | (BASIC if is_basic(model) else {})
    used = (name for name in known if name not in idle and size_of(model, name))
    return {name: Part(known[name].words, spell(known[name].tex, traits)) for name in used}


def _traits(model: Model) -> frozenset[str]:
    problem, case = model.problem, case_of(model)
    costs = [fuel.cost for unit in case.units for fuel in unit.fuel_ranges]
    present = {
        "on": len(model.SWITCHED),
        "slow": len(model.SLOW),
        "reach": len(model.SLOW) and case.reserve_rule == "reachable",
        "constant": any(cost.constant for cost in costs),
        "quadratic": any(cost.quadratic for cost in costs),
        "cubic": "cubic" in case.features,
        "valve": "valve points" in case.features,
        "hourly": "hourly limits" in case.features,
        "fuels": model.component("burns") is not None,
        "pieces": model.component("piece") is not None,
        "exp": any(curve.exp_scale for unit in case.units for curve in unit.emissions.values()),
        "loss": case.losses,
        "linear_loss": case.losses and (any(case.losses.B0 or ()) or case.losses.B00),
        "cost": problem.cost_weight,
        "gas": problem.gas_weight.any(),
        "offset": problem.offset,
    }
    return frozenset(trait for trait, has in present.items() if has)
