"""The result of `jcurve check`: a file as it was understood."""

from dataclasses import dataclass

import pandas as pd

from jcurve.data.notes import is_announced
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Table, count_checks


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inspection(Result):
    """A checked table, with how each of its columns was read."""

    kind: str
    table: Table

    @classmethod
    def of(cls, table: Table) -> "Inspection":
        """The inspection of any table that a reader returned."""
        kind = type(table).__name__.lower()
        return cls(kind=kind, table=table, sources=table.sources, checks=table.checks)

    @property
    def columns(self) -> pd.DataFrame:
        """For each column: its header in the file, how many cells are filled, and their span."""
        headers = {name: text for s in self.sources for name, text in s.columns.items()}
        lines = [
            (name, headers.get(str(name), "(derived)"), int(values.notna().sum()), _span(values))
            for name, values in self.table.frame.items()
        ]
        return pd.DataFrame(lines, columns=["column", "read_from", "filled", "values"])

    def tables(self) -> dict[str, pd.DataFrame]:
        """The clean table, and its columns."""
        return {"clean": self.table.frame, "columns": self.columns}

    def summary(self) -> str:
        """The columns, and by kind the checks that are not among the notes."""
        lines = [f"{self.table.name}: {len(self.table.frame):,} rows", plain_table(self.columns)]
        lines += [
            f"{found.severity}: {found.check} × {found.entries:,}. {found.example}"
            for found in count_checks(self.checks).itertuples()
            if not is_announced(str(found.check))
        ]
        return "\n".join(lines if len(self.checks) else [*lines, "No data check found anything."])


def _span(values: "pd.Series[float]") -> str:
    filled = values.dropna()
    if filled.empty:
        return "empty"
    if values.dtype.kind == "M":
        return f"{filled.min():%Y-%m-%d} to {filled.max():%Y-%m-%d}"
    if values.dtype.kind in "iuf":
        return f"{filled.min():.10g} to {filled.max():.10g}"
    return f"{filled.nunique():,} distinct"
