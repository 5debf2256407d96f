"""A limit on a unit's energy over the horizon."""

from dispatchgap.case.features import Feature
from dispatchgap.formulation.block import Block, Part
from dispatchgap.formulation.core import units_of


def _add(model):
    units = units_of(model)

    @model.Constraint([g for g in units if units[g].max_energy is not None])
    def max_energy(m, g):
        return sum(m.power[g, t] for t in m.HOURS) <= units[g].max_energy


ENERGY_LIMITS = Block(
    "Energy limits",
    _add,
    features={Feature.ENERGY_LIMITS},
    equations={"max_energy": Part("the most energy", r"\sum_t P_{gt} \le W_g")},
)
