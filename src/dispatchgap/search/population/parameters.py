"""The ranges of the methods' parameters, and their validation."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from dispatchgap.errors import InputError, unknown

Size = Annotated[int, Field(ge=4, le=100_000)]
Probability = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=0, le=1e6)]


def validate(method: str, kinds: tuple[Any, ...], given: Mapping[str, object]) -> list[Any]:
    """Fill one named tuple of each kind from the given values, which may still be text."""
    known = [name for kind in kinds for name in kind._fields]
    for name in given:
        if name not in known:
            raise InputError(f"--param for {method}: {unknown('parameter', name, known)}")
    try:
        return [
            TypeAdapter(k).validate_python({n: v for n, v in given.items() if n in k._fields}) for k in kinds
        ]
    except ValidationError as failure:
        error = failure.errors()[0]
        rule = error["msg"].replace("Input should", "must")
        raise InputError(f"--param {error['loc'][0]}={error['input']} for {method}: {rule}") from None
