"""Short ways to write cases by hand."""

from pathlib import Path

import dispatchgap as dg

SMALL = Path(__file__).parent / "small"


def unit(name, linear=10, *, p_min=0, p_max=100, cost=None, **keys):
    curve = {} if "fuels" in keys else {"cost": {"linear": linear, **(cost or {})}}
    return {"name": name, "p_min": p_min, "p_max": p_max, **curve, **keys}


def case(demand, *units, **keys):
    return dg.load_case({"format": 1, "demand": demand, "units": list(units), **keys})


def two_quadratics(**keys_of_a):
    """10 + 0.1·A = 12 + 0.1·B with A + B = 100 gives A = 60, B = 40: cost 780 + 560 = 1340, price 16."""
    return case(
        [100], unit("A", 10, cost={"quadratic": 0.05}, **keys_of_a), unit("B", 12, cost={"quadratic": 0.05})
    )
