"""A model as a file: its equations in LaTeX, the exact model as .nl, or a linear one as .lp or .mps."""

import io
import re
import tempfile
from collections import Counter
from os import PathLike
from pathlib import Path

from pyomo.repn.plugins.nl_writer import NLWriter

from dispatchgap.arguments import checks_arguments
from dispatchgap.backends.model import CompiledModel
from dispatchgap.bounds.relaxation import Relaxation
from dispatchgap.errors import InputError
from dispatchgap.formats.files import require_writable, write_atomically
from dispatchgap.formulation.core import Model, problem_of
from dispatchgap.report.model_latex import latex_document

MODEL_SUFFIXES = (".tex", ".nl", ".lp", ".mps")


@checks_arguments
def save_model(model: Model, path: str | PathLike[str]) -> str:
    """Write a model from `build_model` to a file, and return a sentence that says what the file holds.

    A .tex file has the equations, and a .nl file the exact model. A .lp or .mps file has the exact model only
    if that is linear, and otherwise a relaxation.
    """
    path = Path(path)
    require_writable(path, MODEL_SUFFIXES)
    problem_of(model)
    suffix = path.suffix.lower()
    if suffix == ".tex":
        label, text = latex_document(model)
    elif suffix == ".nl":
        label, text = _nl(model)
    else:
        label, text = _linear(model, suffix)
    write_atomically(path, text.encode())
    return label


def _nl(model: Model) -> tuple[str, str]:
    text = io.StringIO()
    NLWriter().write(model, text, linear_presolve=False, export_defined_variables=False, scale_model=False)
    return "The exact model.", text.getvalue()


def _linear(model: Model, suffix: str) -> tuple[str, str]:
    compiled = CompiledModel(model)
    program = compiled.program
    try:
        relaxation = Relaxation(program, compiled.switches)
    except InputError as error:
        raise InputError(
            f"a {suffix} file cannot hold this model: {error}; bound its variables, or write a .nl file"
        ) from None
    label = "The exact model, which is linear."
    if not relaxation.is_exact or relaxation.dropped:
        label = (
            "A RELAXATION, with tangents and chords below the curves. Its optimum is a lower bound, not a "
            "cost."
        )
    rows = [row.name for row, affine in zip(program.constraints, program.affine, strict=True) if affine]
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"model{suffix}")
        relaxation.write(draft, _plain([variable.name for variable in program.variables]), _plain(rows))
        comment = "\\" if suffix == ".lp" else "*"
        return label, f"{comment} dispatchgap: {label}\n{draft.read_text()}"


def _plain(names: list[str]) -> list[str]:
    """Names that every solver can read. If two become the same, a number is added to each."""
    plain = [re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:200] for name in names]
    counts = Counter(plain)
    return [name if counts[name] == 1 else f"{name}__{k}" for k, name in enumerate(plain)]
