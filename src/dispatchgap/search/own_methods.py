"""A user's algorithm: a function of a SearchProblem, named as module:function or path.py:function."""

import inspect
import logging
import random
import re
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from functools import cache, partial
from importlib import import_module, invalidate_caches
from pathlib import Path

import numpy as np

from dispatchgap.errors import InputError

logger = logging.getLogger(__name__)
Function = Callable[..., object]
_OUR_FOLDER = Path(__file__).resolve().parents[1]
_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_SEED_NAME = re.compile(r"^(s|rs|state|rng|rand)$|seed|(random|rand|rng)_?state", re.I)


def load_function(name: str, folder: str) -> Function:
    """The module is looked for in `folder` first."""
    module, _, attribute = name.rpartition(":")
    path = Path(folder, module)
    if path.suffix == ".py":
        folder = str(path.parent)
        module = path.stem
    _look_first_in(Path(folder).resolve())
    try:
        with redirect_stdout(sys.stderr):
            function = getattr(import_module(module), attribute)
    except (Exception, SystemExit) as error:  # Importing runs the user's code.
        raise InputError(
            f"{name}: cannot be loaded ({describe_error(error)}); "
            "name a function in a module of this folder, or an installed one"
        ) from error
    if not callable(function):
        raise InputError(f"{name}: is not a function; name one that takes a SearchProblem and a seed")
    found: Function = function
    return found


def _look_first_in(folder: Path) -> None:
    """Forget local modules of other folders that have the name of one in this folder."""
    sys.path[:] = [str(folder), *(each for each in sys.path if each != str(folder))]
    invalidate_caches()
    stale = set()
    for name, file in _local_modules().items():
        top = name.partition(".")[0]
        is_here = (folder / f"{top}.py").is_file() or any((folder / top).glob("*.py"))
        if is_here and file != folder / f"{top}.py" and not file.is_relative_to(folder / top):
            stale.add(top)
    _forget(stale)


def forget_local_modules() -> None:
    """Their next import runs their files again, so that no run sees what an earlier one left in them."""
    _forget({name.partition(".")[0] for name in _local_modules()})


def _local_modules() -> dict[str, Path]:
    files = {
        name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())
    }
    return {
        name: Path(str(file)).resolve()
        for name, file in files.items()
        if name not in ("__main__", "__mp_main__") and is_local(file)
    }


def _forget(packages: set[str]) -> None:
    for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
        del sys.modules[name]


@cache
def is_local(file: str | None) -> bool:
    """Whether it is a user's own source file, and no part of Python, of an installed package or of ours."""
    if not isinstance(file, str) or file.startswith("<frozen"):
        return False
    path = Path(file).resolve()
    is_installed = bool({"site-packages", "dist-packages"} & set(path.parts))
    return not (is_installed or path.is_relative_to(_LIBRARY) or path.is_relative_to(_OUR_FOLDER))


def name_of(function: Function) -> str:
    inner = function.func if isinstance(function, partial) else function
    return str(getattr(function, "__name__", None) or getattr(inner, "__name__", type(inner).__name__))


def require_parameters(function: Callable[..., object], params: Mapping[str, object]) -> None:
    try:
        inspect.signature(function).bind_partial(None, **params)
    except TypeError as error:
        raise InputError(
            f"{name_of(function)}: {error}; it must take a problem, and each --param by name"
        ) from None
    second = _seed_by_position(function, params)
    if second and second.kind is not second.VAR_POSITIONAL and not _SEED_NAME.search(second.name):
        _warn_of_seed(function, second)


def _warn_of_seed(function: Function, second: inspect.Parameter) -> None:
    has_default = second.default is not second.empty
    logger.warning(
        "%s: its second parameter, '%s', gets the seed of each run%s. If that is right, rename it to 'seed'. "
        "If not, put a parameter 'seed' before it, or give '%s' a value with --param.",
        name_of(function),
        second.name,
        f" in place of its default {second.default!r:.60}" if has_default else "",
        second.name,
    )


def describe_error(error: BaseException) -> str:
    """One line, with the last place in the user's own code."""
    text = f"{type(error).__name__}: {error}"
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_local(frame.filename)]
    if isinstance(error, SyntaxError) or not frames:  # A syntax error's text has its place.
        return text
    return f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})"


def is_from_own_function(error: BaseException) -> bool:
    return any(frame.f_code is call.__code__ for frame, _ in traceback.walk_tb(error.__traceback__))


def own_traceback(error: BaseException) -> str:
    """It starts where the user's code starts. It is whole if no such code ran."""
    first = error.__traceback__
    while first and not is_local(first.tb_frame.f_code.co_filename):
        if first.tb_frame.f_code is call.__code__:  # The function may come from an installed package.
            return "".join(traceback.format_exception(type(error), error, first.tb_next))
        first = first.tb_next
    return "".join(traceback.format_exception(type(error), error, first or error.__traceback__))


def call(function: Function, problem: object, seed: int, params: Mapping[str, object]) -> None:
    """A parameter named seed gets the seed, and one named rng a NumPy generator. Or else the second does."""
    names = [name for name in inspect.signature(function).parameters if name not in params]
    given: dict[str, object] = {"seed": seed, "rng": np.random.default_rng(seed)}
    by_name = {name: value for name, value in given.items() if name in names}
    by_position = [seed] if _seed_by_position(function, params) else []
    with _global_seed(seed):
        function(problem, *by_position, **by_name, **params)


def _seed_by_position(function: Function, params: Mapping[str, object]) -> inspect.Parameter | None:
    """The second parameter, if it gets the seed. A default does not stop that: f(problem, k=0) needs it."""
    parameters = inspect.signature(function).parameters
    if len(parameters) < 2 or "seed" in parameters or ("rng" in parameters and "rng" not in params):
        return None
    second = list(parameters.values())[1]
    if second.name in params or second.kind in (second.KEYWORD_ONLY, second.VAR_KEYWORD):
        return None
    return second


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """A function may draw from the global random generators. They get their state back afterwards."""
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
