"""Settings that a user types: a wrong key is an error that names the nearest right one."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import ValidationError, model_validator

from jcurve.core.errors import InputError, suggestion
from jcurve.models.base import Parameters, first_fault


class Settings(Parameters):
    """A table of a TOML file, or the same as keyword arguments."""

    @classmethod
    def checked(cls, values: Any, file: str | None = None) -> Self:
        """`values` as these settings, or one clear error."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(first_fault(error).replace("?.", "?"), file=file) from error

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        keys = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in values.items() if isinstance(values, Mapping) else ():
            if key not in keys:
                raise ValueError(f"there is no key {key}. {suggestion(str(key), keys)}")
            if isinstance(value, bool) and keys[key].annotation in (int, float):
                raise ValueError(f"{key} must be a number, not {str(value).lower()}")
        return values
