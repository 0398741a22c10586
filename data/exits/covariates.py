"""A ledger's own columns, as the formulas of one segment see them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.exits.deals import Deals
from jcurve.data.intake.context import quote
from jcurve.data.intake.vocabulary.number_forms import parse_number
from jcurve.data.table import Checks
from jcurve.models.deals.levels import as_levels, level_key, level_name
from jcurve.models.deals.terms import INTERCEPT, OWN, WORKING_NAMES
from jcurve.models.exits.model import BASELINE_TERMS
from jcurve.models.marks.terms import MARKET, TERMS

_TAKEN = {*WORKING_NAMES, INTERCEPT, *BASELINE_TERMS, *TERMS, MARKET}
_FEW_LONE_LEVELS = 5


def with_own_names(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame, with a second name for each column whose first one jcurve uses itself."""
    return frame.assign(**{OWN + name: frame[name] for name in frame.columns if name in _TAKEN})


class Covariates:
    """Checks a column when a formula first uses it. Until then nothing in it is a fault.

    `known` are the levels that a prior has, which the fit keeps even if no deal has them.
    """

    def __init__(
        self,
        deals: Deals,
        segment: pd.DataFrame,
        checks: Checks,
        known: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.names = [str(name) for name in deals.covariates.columns]
        self.found: dict[str, tuple[str, ...]] = {}
        """The levels of each variable that has been taken level by level."""
        self._deals, self._checks, self._known = deals, checks, known or {}
        self._frame = with_own_names(deals.covariates)
        self._ends = np.union1d(segment["first"], segment["latest"])
        states = deals.states[deals.states["deal"].isin(segment.index)]
        firsts = pd.Series(segment.index, segment["first"])
        between = pd.Series(states["deal"].to_numpy(), states["position"].to_numpy())
        self._deal_at = pd.concat([firsts, between]) if len(between) else firsts

    def __contains__(self, variable: str) -> bool:
        return variable in self._frame

    @property
    def deals(self) -> Deals:
        """The deals, with one spelling for each level that is used."""
        return replace(self._deals, covariates=self._frame)

    def is_text(self, variable: str) -> bool:
        """Whether a variable is a column of the user's that does not hold numbers."""
        return variable in self._frame and self._frame[variable].dtype.kind not in "iuf"

    def refuse_stray_text(self, variable: str) -> None:
        """A few words in a column of numbers would turn each number into a level."""
        counts = self._frame[variable].value_counts()
        numeric = np.array([parse_number(str(text)) is not None for text in counts.index], bool)
        mostly = 2 * counts[numeric].sum() > counts.sum() or 2 * numeric.sum() > len(counts) + 1
        if mostly and not numeric.all():
            words = self._frame[variable].isin(counts.index[~numeric])
            raise self._fault(
                variable,
                words,
                "is not a number, as the others in this column are. Correct it or empty the cell. "
                f"If the numbers are codes, write C({variable.removeprefix(OWN)}).",
            )

    def deals_by_level(self, variable: str) -> "pd.Series[int]":
        """How many of the segment's deals ever have each level."""
        if self.is_text(variable):
            self._merge_spellings(variable)
        values = self._frame[variable].loc[self._deal_at.index].to_numpy()
        return self._deal_at.groupby(values).nunique().rename(index=level_name)

    def levels(self, variable: str) -> tuple[str, ...]:
        """The levels in their natural order, after the commonest, which is the reference."""
        if variable in self.found:
            return self.found[variable]
        deals = self.deals_by_level(variable)
        if (lone := int((deals == 1).sum())) > max(_FEW_LONE_LEVELS, len(deals) / 2):
            raise InputError(
                f"{lone:,} of its {len(deals):,} values belong to one deal each. As levels they "
                "cannot be estimated, and the model file would list them. Put them into groups, "
                "or use the column as a number.",
                file=self._deals.file,
                column=variable.removeprefix(OWN),
            )
        counts = self._frame[variable].loc[self._ends].value_counts().sort_index()
        own = list(deals.index)
        if len(counts):
            own.sort(key=lambda level: level != level_name(counts.idxmax()))
        known = self._known.get(variable, ())
        unseen = [
            level
            for level, seen in zip(known, as_levels(known, own), strict=True)
            if seen is None and (self.is_text(variable) or (level.isascii() and level.isdecimal()))
        ]
        return self.found.setdefault(variable, (*own, *unseen))

    def _merge_spellings(self, variable: str) -> None:
        """Read `Retail` and `retail` as the commoner of the two."""
        values = self._frame[variable]
        counts = values.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        if errors := [text for text in counts.index if text[:1] == "#" and text[-1:] in "!?"]:
            raise self._fault(variable, values.isin(errors), "is a spreadsheet error. Mend it.")
        usual: dict[str, str] = {}
        merged = {text: usual.setdefault(level_key(text), text) for text in counts.index}
        for text in (text for text in merged if merged[text] != text):
            message = (
                f"In column {variable.removeprefix(OWN)}, {quote(text)} is read as "
                f"{quote(merged[text])}: they differ only in case, spacing or punctuation."
            )
            self._checks.add("look_alike_names", "info", self._first_row(values == text), message)
        if len(usual) < len(merged):
            self._frame = self._frame.assign(**{variable: values.map(merged)})

    def _first_row(self, cells: "pd.Series[Any]") -> int:
        return int(self._deals.rows[int(cells.argmax())])

    def _fault(self, variable: str, cells: "pd.Series[bool]", problem: str) -> InputError:
        return InputError(
            f"{quote(self._frame.loc[cells, variable].iloc[0])} {problem}",
            file=self._deals.file,
            row=self._first_row(cells),
            column=variable.removeprefix(OWN),
        )
