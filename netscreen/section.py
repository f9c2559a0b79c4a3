"""The base of every table in the study file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Settings that cannot change once read, and that refuse a key they do not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, allow_inf_nan=False)
