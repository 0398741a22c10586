"""Settings that a user types: a wrong key is an error that names the nearest right one."""

import re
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
            text = first_fault(error).replace("?.", "?")
            # People count the [[scenario]] tables of a file from 1.
            text = re.sub(r"^scenario\.(\d+)", lambda at: f"scenario {int(at[1]) + 1}", text)
            raise InputError(re.sub(r"^(scenario \d+)\.", r"\1, ", text), file=file) from error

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
