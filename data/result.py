"""What every job returns: tidy tables, and the record that lets a validator repeat it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from jcurve.data.table import Checked, Source, join_checks
from jcurve.models.base import Model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Checked, ABC):
    """The base of fits, simulations and back-tests. `jcurve.write_report` writes any of them."""

    options: Mapping[str, Any] = field(default_factory=dict)
    """The options that decide the numbers, the seed among them."""
    sources: tuple[Source, ...] = ()
    checks: pd.DataFrame = field(default_factory=join_checks)
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, the main one first, by the name of its CSV file without `.csv`."""

    @abstractmethod
    def summary(self) -> str:
        """The finding in a few lines of plain text."""

    def models(self) -> dict[str, Model]:
        """The models that this job made, by file name without `.json`."""
        return {}

    def texts(self) -> dict[str, str]:
        """Any other files that this job made, by file name."""
        return {}

    def __repr__(self) -> str:
        warnings = (f"Warning: {text}" for text in self.warnings)
        return "\n".join([self.summary(), *map(str, self.notes), *warnings])

    def _repr_html_(self) -> str:
        main = next(iter(self.tables().values()))
        warnings = "".join(f"<p>{escape(str(note))}</p>" for note in self.notes)
        warnings += "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in self.warnings)
        headline = escape(self.summary().partition("\n")[0])
        return f"<p>{headline}</p>{main.to_html(index=False, na_rep='', max_rows=80)}{warnings}"


def plain_table(frame: pd.DataFrame, digits: int = 3) -> str:
    """A table as aligned text, for a summary."""
    return frame.to_string(index=False, na_rep="", float_format=f"{{:,.{digits}f}}".format)
