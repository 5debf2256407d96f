"""Combined economic and emission dispatch (Balaji and Naresh): one hour, with losses.

minimise    Σ F_g(P_g) + h_g·E_g(P_g),   h_g = F_g(p_min) / E_g(p_max)
subject to  Σ P_g = demand + loss(P),    p_min <= P_g <= p_max
"""

import dispatchgap as dg
from dispatchgap import formulation as blocks

model = blocks.new_model(dg.load_case("balaji6"), objective="penalty", penalty="min-max")
blocks.add_balance(model)
blocks.add_fuel_costs(model)
blocks.add_emissions(model)
blocks.add_objective(model)

result = dg.solve_model(model, time_limit=20)
print(
    f"{result.status}: {result.objective:.4f}, bound {result.lower_bound:.4f}, price {result.prices[0]:.4f}"
)
model.power.display()
