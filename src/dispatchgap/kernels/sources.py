"""The source files that can go into a module's kernels, and a digest of their contents.

They are the module's own file, the files of the package that it imports, the files that those import,
and so on. So a function or a constant from another module is included.
"""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_PACKAGE = __name__.partition(".")[0]
_FOLDER = Path(__file__).parents[1]

# Parsing whole files would add a tenth of a second to every run, so only these statements are parsed.
_IMPORT = re.compile(
    rf"\n[ \t]*(from (?:\.|{_PACKAGE})[\w.]* import (?:\((?:[^)#]|#.*+)*\)|.+)|import {_PACKAGE}.*)"
)
_CLASS_NAME = re.compile(r"[A-Z][a-z][A-Za-z]*")
_WITHOUT_KERNELS = tuple(f"{_PACKAGE}.{folder}." for folder in ("backends", "engine", "solving", "cli"))
"""Kernels use no class from these folders. An import of anything else from them is followed."""


@cache
def source_digest(module: str) -> str:
    """Changes whenever the text of one of the module's sources does. Dates and locations play no part."""
    digest = hashlib.sha256()
    for name in sorted(source_modules(module)):
        digest.update(f"{name}\0{_text(name)}\0".encode())
    return digest.hexdigest()[:16]


def source_modules(module: str) -> set[str]:
    """The module, and every module of the package that it imports, directly or not."""
    found = {module}
    waiting = [module]
    while waiting:
        new = _imported(waiting.pop()) - found
        found |= new
        waiting += new
    return found


@cache
def _imported(module: str) -> frozenset[str]:
    path = _path(module)
    package = module if path and path.name == "__init__.py" else module.rpartition(".")[0]
    statements = _IMPORT.findall("\n" + _text(module))
    return frozenset(name for each in statements for name in _named(each, package) if _path(name))


@cache
def _parsed(statement: str) -> ast.stmt | None:
    try:
        return ast.parse(statement).body[0]
    except SyntaxError:  # A line of a docstring that only looks like an import.
        return None


def _named(statement: str, package: str) -> Iterator[str]:
    """The names in an import statement that may be modules."""
    node = _parsed(statement)
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        origin = resolve_name("." * node.level + (node.module or ""), package)
        names = [alias.name for alias in node.names]
        if origin.startswith(_WITHOUT_KERNELS) and all(map(_CLASS_NAME.fullmatch, names)):
            return
        yield origin
        if (path := _path(origin)) and path.name == "__init__.py":
            yield from (f"{origin}.{name}" for name in names if name.islower())


@cache
def _path(module: str) -> Path | None:
    package, *inner = module.split(".")
    if package != _PACKAGE:
        return None
    base = _FOLDER.joinpath(*inner)
    return next((path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file()), None)


@cache
def _text(module: str) -> str:
    """Read once, so that an upgrade during a session does not give its digest to the code that is loaded."""
    path = _path(module)
    if path is None:
        raise FileNotFoundError(f"{module} has no source file in {_FOLDER}")
    return path.read_text(encoding="utf-8")
