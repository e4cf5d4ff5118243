"""What every section of the config has in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, model_validator


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_truth_as_number(cls, values: Any) -> Any:
        for name, value in values.items() if isinstance(values, dict) else ():
            field = cls.model_fields.get(name)
            if isinstance(value, bool) and field and "bool" not in str(field.annotation):
                raise ValueError(f"{name} cannot be {str(value).lower()}")
        return values


def key(default: Any, unit: str, meaning: str, **bounds: Any) -> Any:
    """A config key. docs/configuration.md is generated from these."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **bounds)
