"""A pool's performance in sentences. A rate stands beside the money that it covers."""

from collections.abc import Callable
from typing import Any

import pandas as pd

WITHOUT_FACILITY = "_without_facility"


def findings_of(pooled: "pd.Series[Any]", money: Callable[[float], str]) -> list[str]:
    """The sentences for one row of the portfolio's table."""
    paid = money(pooled["paid_in"]) + (f" {pooled['currency']}" if pooled.get("currency") else "")
    opening = f"For {paid} paid in"
    if "since" in pooled:
        opening = (
            f"For a NAV of {money(pooled['opening_nav'])} on {pooled['since']:%Y-%m-%d} and {paid} "
            "paid in since"
        )
    texts = [
        f"{opening}, {money(pooled['distributed'])} has come back and {money(pooled['nav'])} "
        f"remains. That is a {'gain' if pooled['gain'] >= 0 else 'loss'} of "
        f"{money(abs(pooled['gain']))}."
    ]

    def covered(rate: str) -> str:
        if pooled[f"{rate}_funds"] == pooled["funds"]:
            return "The funds" if pooled["funds"] > 1 else "The fund"
        count, calls, nav = (pooled[f"{rate}_{name}"] for name in ("funds", "paid_in", "nav"))
        return (
            f"{count:,} of the {pooled['funds']:,} funds, with {money(calls)} paid in and a NAV of "
            f"{money(nav)},"
        )

    if pd.notna(pooled["irr"]):
        texts.append(f"{covered('irr')} made a return of {pooled['irr']:.2%} a year.")
    elif pooled["irr_candidates"]:
        texts.append(f"{covered('irr')} had no unique IRR: it is {pooled['irr_candidates']}.")
    else:
        texts.append(f"There is no IRR, as {str(pooled['irr_status']).removeprefix('none: ')}.")
    if pd.notna(pooled.get("market_return")):
        texts[-1] += f" The equity index made {pooled['market_return']:.2%} a year."
    if pd.notna(multiple := pooled.get("tvpi" + WITHOUT_FACILITY)):
        rate = pooled["irr" + WITHOUT_FACILITY]
        texts.append(
            f"Without the subscription line the TVPI would be {multiple:.3f}, not "
            f"{pooled['tvpi']:.3f}" + (f", and the return {rate:.2%}." if pd.notna(rate) else ".")
        )
    if pd.notna(pooled.get("pme")):
        texts.append(
            f"{covered('pme')} returned {pooled['pme']:.2f} times what the same flows would have "
            "in the equity index."
        )
    if pd.notna(alpha := pooled.get("direct_alpha")):
        texts[-1] += f" The return above it, the Direct Alpha, is {alpha:.1%} a year."
    return texts
