"""Unit commitment (Essiane et al.): which units run, and how hard.

minimise    Σ u_gt·F_g(P_gt) + Σ start costs
subject to  Σ_g P_gt = demand_t,   u_gt·p_min <= P_gt <= u_gt·p_max,   reserve,   minimum times
"""

import dispatchgap as dg
from dispatchgap import formulation as blocks

# The paper prints no reserve; load the case with reserve="10%" to see what one costs.
model = blocks.new_model(dg.load_case("essiane3"))
blocks.add_commitment(model)
blocks.add_balance(model)
blocks.add_reserve(model)
blocks.add_fuel_costs(model)
blocks.add_start_costs(model)
blocks.add_objective(model)

result = dg.solve_model(model, time_limit=20, gap=1e-6)
print(f"{result.status}: {result.cost:.2f}, bound {result.lower_bound:.2f}")
for g in model.UNITS:
    print(g, "".join("#" if model.on[g, t].value else "." for t in model.HOURS))
