"""Valve-point loading (Verma, Nema and Gajbhiye): one hour, with losses.

minimise    Σ a_g·P_g² + b_g·P_g + c_g + |d_g·sin(e_g·(p_min - P_g))|
subject to  Σ P_g = demand + loss(P),   p_min <= P_g <= p_max
"""

import dispatchgap as dg
from dispatchgap import formulation as blocks

model = blocks.new_model(dg.load_case("verma6"))
blocks.add_balance(model)
blocks.add_fuel_costs(model)
blocks.add_objective(model)

result = dg.solve_model(model, time_limit=30)
print(f"{result.status}: {result.cost:.4f}, bound {result.lower_bound:.4f}")
model.power.display()
