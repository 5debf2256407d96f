"""The page of a model: its sets, variables and constraint families, with their sizes."""

from typing import Any

import pyomo.core as pyo

from dispatchgap.formats.tables.markup import TextTable
from dispatchgap.formulation.core import Model, case_of
from dispatchgap.formulation.equations import SETS, VARIABLES, equations_of, size_of
from dispatchgap.report.page import Page


def describe_model(model: Model) -> dict[str, Any]:
    equations = equations_of(model)
    problem = model.problem
    variables = [each for each in model.component_objects(pyo.Var) if len(each)]
    families = [each for each in model.component_objects(pyo.Constraint, active=True) if len(each)]
    return {
        "case": problem.case.name,
        "minimised": problem.description,
        "formulation": problem.formulation if problem.case.commitment else None,
        "linear": all(
            each.polynomial_degree() in (0, 1)
            for each in (model.objective.expr, *(row.body for rows in families for row in rows.values()))
        ),
        "objective": equations["objective"].tex,
        "sets": [
            {"name": name, "size": size, "meaning": words}
            for name, words in SETS.items()
            if (size := size_of(model, name))
        ],
        "variables": [
            {
                "name": v.name,
                "size": len(v),
                "binary": next(iter(v.values())).is_integer(),
                "meaning": VARIABLES[v.name].words,
            }
            for v in variables
        ],
        "constraints": [
            {
                "name": c.name,
                "size": len(c),
                "meaning": equations[c.name].words,
                "equation": equations[c.name].tex,
            }
            for c in families
        ],
    }


def model_page(model: Model) -> Page:
    case = case_of(model)
    parts = describe_model(model)
    tables = [_table(kind, parts[kind]) for kind in ("sets", "variables", "constraints")]
    variables = sum(part["size"] for part in parts["variables"])
    binaries = sum(part["size"] for part in parts["variables"] if part["binary"])
    rows = sum(part["size"] for part in parts["constraints"])
    linearity = "linear" if parts["linear"] else "nonlinear"
    facts = [
        ("kind", f"mixed-integer {linearity}" if binaries else linearity),
        ("size", f"{variables} variables, {binaries} of them binary, and {rows} constraints"),
        ("features", ", ".join(case.features) or "none"),
    ]
    if case.commitment:
        facts.append(("formulation", parts["formulation"]))
    return Page(f"{case.name or 'case'}: the model that minimises {parts['minimised']}", facts, tables)


def _table(kind: str, parts: list[dict[str, Any]]) -> TextTable:
    rows = [["name", "meaning", "size"]]
    for part in parts:
        meaning = f"{part['meaning']} (binary)" if part.get("binary") else part["meaning"]
        rows.append([part["name"], meaning, str(part["size"])])
    return TextTable(kind.capitalize(), rows, 2)
