"""The base of every table in the study file."""

import re
from typing import Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
)

one_or_more = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
# For a table that `true` turns on with its defaults, and `false` turns off.
on_or_off = BeforeValidator(lambda value: {} if value is True else None if value is False else value)


class Section(BaseModel):
    """Settings that cannot change once read, and that refuse a key they do not know."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, allow_inf_nan=False, defer_build=True
    )

    @field_validator("*", mode="wrap")
    @classmethod
    def _as_meant(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        """Take one name for a list of one, and a choice in any letter case. `true` is not the number 1."""
        try:
            valid = validate(value)
        except ValidationError as error:
            fault = error.errors()[0]
            if fault["loc"] or not isinstance(value, str):
                raise
            if fault["type"] in ("list_type", "tuple_type"):
                return validate([value])
            choices = re.findall(r"'(.*?)'", fault["msg"]) if fault["type"] == "literal_error" else []
            meant = [choice for choice in choices if choice.casefold() == value.strip().casefold()]
            if len(meant) != 1:
                raise
            return validate(meant[0])
        if isinstance(value, bool) and type(valid) in (int, float):
            raise ValueError(f"must be a number, not {str(value).lower()}")
        return valid
