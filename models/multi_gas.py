"""Cubic costs and three gases (Belmadani, Benasla and Rahli): a day with penalty factors by demand.

minimise    Σ F_g(P_gt) + Σ h_gas,t·E_gas,g(P_gt)
subject to  Σ_g P_gt = demand_t + loss(P_t)
"""

import dispatchgap as dg
from dispatchgap import formulation as blocks

model = blocks.new_model(dg.load_case("belmadani6"), objective="penalty", penalty="by-demand")
blocks.add_balance(model)
blocks.add_fuel_costs(model)
blocks.add_emissions(model)
blocks.add_objective(model)

result = dg.solve_model(model, time_limit=20)
print(f"{result.status}: {result.objective:.2f}, bound {result.lower_bound:.2f}, cost {result.cost:.2f}")
for gas, total in result.emissions.items():
    print(f"{gas}: {total:.2f}")
