"""Read a table of fund terms: one row a fund, with the investor's share and the flows to date."""

from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any, TypeAlias, Unpack

import pandas as pd
from pydantic import ValidationError

from jcurve.core.errors import InputError, suggestion
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import COMMITMENT, FUND_ID, Column, Kind, Schema
from jcurve.data.table import Checks, Reading, Table, TableSource
from jcurve.models.base import first_fault
from jcurve.models.fees.terms import HIGHEST_USUAL_FEE, FundTerms

_TERM_NAMES = frozenset(FundTerms.model_fields)
AMOUNTS = ["commitment", "paid_in", "distributed", "carry_paid", "preferred_due"]
# Above these a rate is in percent: no fund charges a fee of 20%, but many charge 0.5%.
_LARGEST_DECIMAL = {"carry": 1, "hurdle": 1, "catch_up": 1, "share": 1, "fee": 0.2}
_LARGEST_DECIMAL["later_fee"] = _LARGEST_DECIMAL["fee"]
_WORDS: dict[str, dict[str, object]] = {
    "basis": dict.fromkeys(("whole of fund", "whole fund", "european", "fund"), "whole-of-fund")
    | dict.fromkeys(("deal by deal", "american", "deal"), "deal-by-deal"),
    "clawback": dict.fromkeys(("yes", "y", "true", "1", "1.0"), True)
    | dict.fromkeys(("no", "n", "false", "0", "0.0"), False),
}


def _column(name: str, kind: Kind, synonyms: str) -> Column:
    return Column(name, kind, required=False, synonyms=tuple(synonyms.split(", ")))


TERMS = Schema(
    "terms",
    (
        FUND_ID.optional().also("company id", "company"),
        _column("carry", "number", "carried interest, carry rate"),
        _column("hurdle", "number", "hurdle rate, preferred return, pref"),
        _column("catch_up", "number", "catch up share, gp catch up"),
        _column("basis", "text", "waterfall, waterfall type, carry basis"),
        _column("clawback", "text", "gp clawback"),
        _column("fee", "number", "management fee, fee rate, mgmt fee"),
        _column("later_fee", "number", "fee on cost, fee after step down"),
        COMMITMENT.also("fund size"),
        _column("step_down", "date", "step down date, investment period end"),
        _column("fee_end", "date", "fee end date"),
        _column("share", "number", "investor share, ownership, stake, lp share"),
        _column("paid_in", "amount", "contributions, contributed, paid in to date"),
        _column("distributed", "amount", "distributions, distributed to date"),
        _column("carry_paid", "amount", "carry to date, carried interest paid"),
        _column("preferred_due", "amount", "accrued hurdle, unpaid hurdle, accrued preferred"),
        _column("paid_in_date", "date", "mean call date"),
        _column("distributed_date", "date", "mean distribution date"),
    ),
    keep_extra=True,
    any_of=("carry", "fee"),
)


class Terms(Table):
    """One row per fund, with every column of `TERMS`. What the file does not give is missing."""

    @cached_property
    def given(self) -> dict[Any, dict[Any, Any]]:
        """Each row's filled cells, by the row's number."""
        rows = self.frame.to_dict("index")
        return {row: {k: x for k, x in cells.items() if pd.notna(x)} for row, cells in rows.items()}

    def of_row(self, row: int, scale: float = 1.0) -> FundTerms:
        """One fund's terms, with its commitment multiplied by `scale`."""
        values = {k: x for k, x in self.given[row].items() if k in _TERM_NAMES}
        if commitment := values.pop("commitment", 0):
            values["commitment"] = scale * commitment
        try:
            return FundTerms.model_validate(values)
        except ValidationError as error:
            raise InputError(first_fault(error), file=self.name, row=row) from error


TermsSource: TypeAlias = Terms | TableSource


def read_terms(source: TermsSource, **reading: Unpack[Reading]) -> Terms:
    """Read the terms of funds. Amounts are the whole fund's, in the unit of its holdings.

    Example:
        >>> import pandas as pd
        >>> import jcurve
        >>> given = pd.DataFrame([{"fund_id": "Alpha", "carry": "20%", "hurdle": "8%"}])
        >>> jcurve.read_terms(given).frame["carry"].tolist()
        [0.2]
    """
    if isinstance(source, Terms):
        return source
    table = read_table(source, TERMS, **reading)
    checks = Checks(table.name, table.checks)
    for name in table.frame.columns.difference(list(TERMS.names)):
        message = f"The column {name} is no term, and is not used. {suggestion(name, TERMS.names)}"
        checks.add("unused_term", "warning", None, message)
    frame = table.frame.reindex(columns=TERMS.names)

    def refuse(wrong: "pd.Series[bool]", column: str, message: str) -> None:
        if wrong.any():
            row = int(wrong.index[wrong][0])
            raise InputError(message, file=table.name, row=row, column=column)

    unnamed = frame["fund_id"].isna() & (len(frame) > 1)
    refuse(unnamed, "fund_id", "the fund has no name. Give the fund_id of its holdings.")
    refuse(frame["fund_id"].duplicated(), "fund_id", "this fund has an earlier row. Keep one.")
    _as_decimals(frame, table.sources[0].with_units, refuse, checks)
    for name, words in _WORDS.items():
        plain = frame[name].dropna().astype(str).str.casefold().str.replace("[-_]", " ", regex=True)
        choices = "whole-of-fund or deal-by-deal" if name == "basis" else "yes or no"
        refuse(~plain.isin(words), name, f"this is not understood. Write {choices}.")
        frame[name] = plain.map(words).astype(object)
    refuse((frame["share"] <= 0) | (frame["share"] > 1), "share", "give a share from 0 to 100%.")
    for name in AMOUNTS:
        refuse(frame[name] < 0, name, "this is negative. Give the amount without a sign.")
    history = frame[["distributed", "carry_paid", "preferred_due"]].gt(0).any(axis=1)
    refuse(history & frame["paid_in"].isna(), "paid_in", "the other flows to date need it. Add it.")
    terms = Terms(frame, checks.frame(), table.sources)
    for row in frame.index:
        terms.of_row(row)
    return terms


def _as_decimals(
    frame: pd.DataFrame,
    with_units: Collection[str],
    refuse: Callable[["pd.Series[bool]", str, str], None],
    checks: Checks,
) -> None:
    """Divide the columns that are in percent. Where a column leaves it open, the others tell."""
    bare = {name: most for name, most in _LARGEST_DECIMAL.items() if name not in with_units}
    percent = [name for name, most in bare.items() if (frame[name] > most).any()]
    for name in percent:
        # Beside other terms in percent, a fee of 0.15 is one too.
        most = HIGHEST_USUAL_FEE if "fee" in name and len(percent) > 1 else bare[name]
        mixed = frame[name].between(0, most, "right")
        refuse(mixed, name, "this may be a decimal, and other rows are in percent. Add % signs.")
    for name in [name for name in ("fee", "later_fee") if name in bare and name not in percent]:
        high = frame[name] > HIGHEST_USUAL_FEE
        if not percent or frame[name].between(0, HIGHEST_USUAL_FEE, "right").any():
            refuse(high, name, "as a decimal this is a fee of over 5% a year. Add a % sign.")
        percent += [name] * bool(high.any())
    if percent and "share" in bare and "share" not in percent:
        message = (
            f"this may be in percent, as {', '.join(percent)} are, or a decimal, which is 100 "
            "times as much. Add a % sign."
        )
        refuse(frame["share"] > 0, "share", message)
    for name in percent:
        frame[name] /= 100
        checks.add("percent", "info", None, f"{name} was read as percent.")
    for name in [name for name in bare if percent and name not in percent]:
        if (frame[name] > 0).any():
            checks.add("percent", "info", None, f"{name} was read as a decimal, not as percent.")
