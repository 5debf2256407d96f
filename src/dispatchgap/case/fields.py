"""What every part of a case has in common: strict numbers and no unknown keys."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from dispatchgap.errors import unknown

LARGEST = 1e12
"""Beyond this, double precision cannot hold a balance or a price to the stated tolerances."""


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST)]
Hours = Annotated[int, Field(strict=True, ge=-(10**9), le=10**9), BeforeValidator(_whole)]
Duration = Annotated[int, Field(strict=True, ge=0, le=10**9), BeforeValidator(_whole)]
PositiveDuration = Annotated[int, Field(strict=True, ge=1, le=10**9), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(unknown("key", key, cls.model_fields))
        return data
