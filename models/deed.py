"""Dynamic economic and emission dispatch (Paramasivan and Santhi): a day with valve points and ramps.

minimise    w·Σ F_g(P_gt) + (1 - w)·Σ E_g(P_gt)
subject to  Σ_g P_gt = demand_t + loss(P_t),   -ramp_down <= P_gt - P_g,t-1 <= ramp_up

The valve points keep this model from closing. `dispatchgap solve basu5 --objective weighted` does better.
"""

import dispatchgap as dg
from dispatchgap import formulation as blocks

model = blocks.new_model(dg.load_case("basu5"), objective="weighted", weight=0.5)
blocks.add_balance(model)
blocks.add_ramps(model)
blocks.add_fuel_costs(model)
blocks.add_emissions(model)
blocks.add_objective(model)

result = dg.solve_model(model, time_limit=10)
print(f"{result.status}: {result.objective:.2f}, bound {result.lower_bound:.2f}, gap {result.gap:.2%}")
print(f"cost {result.cost:.2f}, emission {result.emissions['emission']:.2f}")
