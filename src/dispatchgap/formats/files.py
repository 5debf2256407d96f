"""Reading and writing bytes, with errors that name the file."""

import json
import os
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dispatchgap.errors import InputError

DATA_SUFFIXES = (".csv", ".xlsx", ".json")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def read_text(path: Path) -> str:
    data = read_bytes(path)
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not Unicode text; save the file as UTF-8") from None


def read_json(path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{path}: the key '{key}' appears twice in one object; keep one")
            found[key] = value
        return found

    try:
        return json.loads(read_text(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: nested too deeply, or holds an endless number; check the file") from None


def require_format(origin: object, found: object, newest: int) -> None:
    if type(found) is int and found > newest:
        raise InputError(f"{origin}: format {found} is newer than format {newest}; upgrade dispatchgap")
    if type(found) is not int or found < 1:
        problem = "is missing" if found is None else f"is {found!r}"
        raise InputError(f'{origin}: format {problem}; write "format": {newest}')


def require_writable(path: Path, suffixes: Sequence[str]) -> None:
    """Refuse a bad destination before any work is spent on what would go there."""
    if path.suffix.lower() not in suffixes:
        endings = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError(f"{path}: cannot tell the format; end the name in {endings}")
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written; name a file in a folder that exists and is writable")


def write_json(path: Path, value: object) -> None:
    write_atomically(path, (json.dumps(value, allow_nan=False) + "\n").encode())


def write_atomically(path: Path, data: bytes) -> None:
    """Replace the file whole or not at all."""
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another path") from None
    finally:
        if draft.exists():
            draft.unlink()
