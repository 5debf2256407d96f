"""A user's front method: a function of a FrontProblem."""

import inspect
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np

from dispatchgap.errors import InputError


def name_of(function: Callable[..., object]) -> str:
    if isinstance(function, partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def require_parameters(function: Callable[..., object], params: Mapping[str, object]) -> None:
    try:
        inspect.signature(function).bind_partial(None, **params)
    except TypeError as error:
        raise InputError(
            f"--method {name_of(function)}: {error}; it must take a FrontProblem, and each --param by name"
        ) from None


@contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """The function may draw from the global random generators. Their states are put back afterwards."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
