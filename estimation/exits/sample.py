"""Choose the deals for the timing fit and the rows for the multiple, and account for the rest."""

from collections.abc import Collection
from dataclasses import dataclass, field

import pandas as pd

from jcurve.data.exits.deals import Deals, watched_with
from jcurve.data.exits.spells import at_risk, changes
from jcurve.data.market import MonthlyMarket
from jcurve.data.periods import month_of
from jcurve.data.table import Checks, Severity
from jcurve.models.exits.terms import Stretch

SEEN_LATE = "entered before the market series starts"
KNOWN_LATE = "counted only from when a covariate is given"


@dataclass
class Accounts:
    """Counts what each step of the selection leaves out, and names the rows in the data checks."""

    checks: Checks
    lines: list[tuple[str, str, str, int]] = field(default_factory=list)

    def count(self, part: str, step: str, unit: str, number: int) -> None:
        """Record a total."""
        self.lines.append((part, step, unit, int(number)))

    def without(
        self,
        frame: pd.DataFrame,
        wrong: "pd.Series[bool]",
        check: str,
        reason: str,
        severity: Severity = "info",
    ) -> pd.DataFrame:
        """The frame less its `wrong` rows. `check` starts with the part that loses them."""
        part, _, name = check.partition(".")
        if wrong.any():
            unit = "valuations" if "month" in frame else "deals"
            self.count(part, f"left out: {reason}", unit, wrong.sum())
            message = f"Left out of the {part} fit: {reason}."
            self.checks.add(name, severity, frame.loc[wrong, "row"], message)
        return frame[~wrong]

    def largest_loss(self) -> str:
        """A sentence on the last step that left out more than it kept, if one did."""
        totals = {(part, unit): n for part, _, unit, n in reversed(self.lines)}
        for part, step, unit, number in reversed(self.lines):
            if step.startswith("left out") and 2 * number > totals[part, unit]:
                return f" {number:,} {unit} were {step}."
        return ""

    def frame(self) -> pd.DataFrame:
        """The counts as a table."""
        return pd.DataFrame(self.lines, columns=["part", "step", "unit", "count"])


def timing_sample(
    deals: Deals, segment: pd.DataFrame, market: MonthlyMarket, own: list[str], accounts: Accounts
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The deals that were seen at risk while the market was, and their spells of `own`."""
    accounts.count("timing", "in the ledger", "deals", len(segment))
    frame, changed = segment.copy(), changes(deals, segment, own)
    known = changed.groupby("deal")["month"].first().reindex(frame.index)
    frame["watched"] = watched_with(frame, market, accounts.checks)
    early = frame["watched"] > segment["watched"]
    if early.any():
        accounts.count("timing", SEEN_LATE, "deals", early.sum())
    unseen = frame["watched"] >= frame["end"]
    for wrong, check, reason in (
        (unseen & early, "timing.market_coverage", "it ended before the market series starts"),
        (unseen, "timing.never_at_risk", "it was not seen before its last quarter"),
        (known.isna(), "timing.missing_covariate", "a covariate is empty"),
    ):
        frame = accounts.without(frame, wrong[frame.index], check, reason, "warning")
    if (late := known[frame.index] > frame["watched"]).any():
        accounts.count("timing", KNOWN_LATE, "deals", late.sum())
        message = (
            "A covariate is empty at first: the deal counts from the quarter after it is given."
        )
        accounts.checks.add("covariate_known_late", "warning", frame.loc[late, "row"], message)
        frame = frame.assign(watched=frame["watched"].mask(late, known).astype(int))
    accounts.count("timing", "used", "deals", len(frame))
    accounts.count("timing", "of which exited", "deals", frame["exited"].sum())
    frame = frame.assign(company=pd.factorize(frame["company_id"], sort=True)[0])
    spells = at_risk(changed, frame)
    if len(spells) > len(frame):
        accounts.count("timing", "changes of a covariate", "changes", len(spells) - len(frame))
    return frame, spells


def multiple_sample(
    deals: Deals,
    timed: pd.DataFrame,
    market: MonthlyMarket,
    own: Collection[str],
    cutoffs: tuple[float, float],
    accounts: Accounts,
) -> pd.DataFrame:
    """One row per deal and quarter end before its exit, with its variables and its weight."""
    min_age, min_rvpi = cutoffs
    exits = timed[timed["exited"]]
    accounts.count("multiple", "exited", "deals", len(exits))
    # Among recent deals only the quick exits are known, and those are the good ones.
    young = exits["start"] + 2 + 12 * min_age > month_of(deals.as_of.to_datetime64())
    reason = f"entered less than {min_age:g} years before the as-of date"
    exits = accounts.without(exits, young, "multiple.recent_entry", reason)
    reason = "proceeds undisclosed"
    exits = accounts.without(exits, exits["undisclosed"], "multiple.undisclosed", reason)
    if deals.only_losses_are_known(timed):
        everyone, reason = exits["exited"], "only losses are disclosed, which would bias the fit"
        exits = accounts.without(exits, everyone, "multiple.undisclosed", reason)
    unvalued = ~exits.index.to_series().isin(deals.marks["deal"])
    exits = accounts.without(exits, unvalued, "multiple.no_valuation", "no quarter end before exit")

    facts = exits.columns.intersection(["company", "start", "watched", "end", "fund_age"])
    rows = deals.marks.join(exits[facts], on="deal", how="inner")
    rows = rows.join(deals.covariates[list(own)], on="position")
    accounts.count("multiple", "quarter ends of the other deals", "valuations", len(rows))
    unwatched = rows["month"] < rows["watched"]
    for wrong, check, reason in (
        (
            unwatched & (rows["month"] <= market.first),
            "market_coverage",
            "before the market series starts",
        ),
        (unwatched, "missing_covariate", "a covariate of timing is not yet given"),
        (rows["rvpi"].isna(), "no_rvpi", "no NAV, or nothing paid in"),
        (rows["rvpi"] < min_rvpi * (1 - 1e-12), "low_rvpi", f"RVPI below {min_rvpi:g}"),
        (rows["rvpi"] == 0, "low_rvpi", "NAV of 0"),
        (rows[list(own)].isna().any(axis=1), "missing_covariate", "a covariate is empty"),
    ):
        rows = accounts.without(rows, wrong[rows.index], f"multiple.{check}", reason)
    accounts.count("multiple", "used", "valuations", len(rows))
    accounts.count("multiple", "of which paid nothing", "valuations", (rows["multiple"] == 0).sum())
    accounts.count("multiple", "from", "companies", rows["company"].nunique())
    rows = rows.sort_values(["company", "deal", "month"], ignore_index=True)
    return _with_variables(rows, timed, market)


def _with_variables(rows: pd.DataFrame, timed: pd.DataFrame, market: MonthlyMarket) -> pd.DataFrame:
    now, then = (rows[name].to_numpy() - 1 - market.first for name in ("month", "end"))
    rows = rows.assign(
        deal=timed.index.get_indexer(pd.Index(rows["deal"])),
        weight=1 / rows.groupby("company")["company"].transform("size"),
        holding_period=(rows["month"] - rows["start"] - 3) / 12,
        time_to_exit=(rows["end"] - rows["month"]) / 12,
        rvpi_minus_1=rows["rvpi"] - 1,
    )
    spreads = (None, None) if market.spread is None else market.spread[[now, then]]
    return rows.assign(**Stretch(market.index[then] / market.index[now], *spreads).variables())
