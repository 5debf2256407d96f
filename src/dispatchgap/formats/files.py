"""Reading and writing bytes, with errors that name the file."""

import json
import os
import secrets
from pathlib import Path
from typing import Any

from dispatchgap.errors import InputError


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
