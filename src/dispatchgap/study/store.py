"""A study's folder: what the study is, each case's reference, and a file per finished run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dispatchgap.errors import InputError
from dispatchgap.formats.files import read_json, require_format, write_json

STORE_FORMAT = 1
OUTPUTS = ("runs", "summary", "tests", "ranks", "results", "convergence", "boxes", "profiles", "fronts")


class Store:
    def __init__(self, folder: Path, description: Mapping[str, Any]) -> None:
        self.folder = folder
        index = folder / "study.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if index.exists():
                self._require_same(read_json(index), description)
            elif taken := [path.name for path in folder.iterdir() if path.stem in OUTPUTS]:
                raise InputError(
                    f"--out {folder}: holds {taken[0]}, which would be overwritten; choose another folder"
                )
            else:
                write_json(index, {"format": STORE_FORMAT, **description}, indent=1)
            (folder / "runs").mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"--out {folder}: cannot be used as a folder ({error.strerror}); choose another"
            ) from None

    def read(self, name: str) -> dict[str, Any] | None:
        path = self.folder / "runs" / f"{name}.json"
        if not path.exists():
            return None
        try:
            data = read_json(path)
        except InputError:
            data = None
        if not isinstance(data, dict) or "status" not in data:
            raise InputError(f"{path}: is damaged; delete it, and it will be done again")
        require_format(path, data.get("format"), STORE_FORMAT)
        return data

    def write(self, name: str, data: Mapping[str, Any]) -> None:
        write_json(self.folder / "runs" / f"{name}.json", {"format": STORE_FORMAT, **data})

    def _require_same(self, stored: Any, description: Mapping[str, Any]) -> None:
        stored = stored if isinstance(stored, dict) else {}
        require_format(self.folder / "study.json", stored.get("format"), STORE_FORMAT)
        if differing := [key for key, value in description.items() if stored.get(key) != value]:
            raise InputError(
                f"--out {self.folder}: holds a different study, with other {' and '.join(differing)}; "
                "choose another folder, or repeat the command that made it"
            )
