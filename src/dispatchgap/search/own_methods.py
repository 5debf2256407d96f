"""A user's algorithm: a function of a SearchProblem, named as module:function or path.py:function."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

from dispatchgap.errors import InputError


@cache
def load_function(name: str, folder: str) -> Callable[..., object]:
    module, _, attribute = name.rpartition(":")
    path = Path(folder, module)
    if path.suffix == ".py":
        folder = str(path.parent)
        module = path.stem
    if folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        with redirect_stdout(sys.stderr):
            function = getattr(import_module(module), attribute)
    except (Exception, SystemExit) as error:  # Importing runs the user's code.
        raise InputError(
            f"--methods {name}: cannot be loaded ({type(error).__name__}: {error}); "
            "name a function in a module of this folder, or an installed one"
        ) from None
    if not callable(function):
        raise InputError(
            f"--methods {name}: is not a function; name one that takes a SearchProblem and a seed"
        )
    found: Callable[..., object] = function
    return found


def fingerprint(function: Callable[..., object]) -> str | None:
    """A hash of the function's own source, so that a study does not mix runs of two versions of it."""
    try:
        return hashlib.sha256(inspect.getsource(function).encode()).hexdigest()
    except (OSError, TypeError):
        return None


def call(function: Callable[..., object], problem: object, seed: int, params: Mapping[str, object]) -> None:
    """The second argument, if it takes one, is the seed; or a NumPy generator, if it is named rng."""
    names = [name for name in inspect.signature(function).parameters if name not in params]
    given: dict[str, object] = {"seed": seed, "rng": np.random.default_rng(seed)}
    if by_name := {name: value for name, value in given.items() if name in names}:
        function(problem, **by_name, **params)
    elif len(names) > 1:
        function(problem, seed, **params)
    else:
        function(problem, **params)
