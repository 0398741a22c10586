"""The calibration report of the marks model."""

import math
from dataclasses import replace

import pandas as pd

from jcurve.data.result import doubts_of
from jcurve.estimation.marks.result import MarksFit
from jcurve.models.marks.model import AMOUNT, FOLLOW_ON, INTERIM, MarksSegment
from jcurve.reports.deals import checks
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.marks import charts

_METHOD = [
    "Each deal has a true value and a mark. The value moves with the market (beta), with a lasting "
    "shock that all deals share, and with heavy-tailed news of its own. A mark moves only in some "
    "quarters, and then closes part of its gap to the value. Every mark that moved and every "
    "disclosed exit price enters one regression on the market and the shared shock.",
    "Each exit route, the follow-on and the interim distribution have a Weibull-Cox hazard, with a "
    "cycle by year. It sees the deal as it stood when the quarter began, so every deal counts, "
    "unsold ones too. Mark is the log of NAV plus distributions over paid-in, size is the log of "
    "paid-in over the typical deal's, and wait is the time since the last investment.",
    "Prices are seen when a company does well enough to raise money or to sell (Cochrane 2005; "
    "Korteweg and Sorensen 2010), so their mean would overstate the return. The model anchors the "
    "return of the whole portfolio instead: the ledger's own, net of the market's luck, weighed "
    "against a prior of the market's long-run return and an alpha of 4% before fees.",
    "Every estimate leans on a prior. Its own weight is the share of the prior's variance that the "
    "ledger removes: 0 is the prior alone, and 1 the ledger alone. The AUC is the chance that a "
    "quarter with the event had a higher hazard than one without, in the data of the fit.",
]


@describe.register
def _(fit: MarksFit) -> Document:
    names, counts = list(fit.model.segments), fit.sample.groupby("step")["count"].sum()
    exits = fit.events[~fit.events["event"].isin([FOLLOW_ON, INTERIM])]
    only = fit.model.segments[names[0]].value
    return Document(
        title="Marks model: calibration",
        subtitle=f"{', '.join(names)} · as of {fit.model.fitting.as_of}",
        headline=[
            (f"{counts['used']:,}", "deals"),
            (f"{exits['count'].sum():,}", "exits"),
            *[(f"{only.beta:.2f}", "beta"), (f"{only.mean_return:.1%}", "mean return, gross")]
            * (len(names) == 1),
            (f"{len(doubts_of(fit).major)}", "warnings"),
        ],
        findings=[
            text if len(names) == 1 else f"{name}: {text}"
            for name, segment in fit.model.segments.items()
            for text in _findings(segment, fit.of(name))
        ],
        sections=[section for name in names for section in _sections(fit, name)],
        method=_METHOD,
    )


def _findings(segment: MarksSegment, tables: dict[str, pd.DataFrame]) -> list[str]:
    value, marks = segment.value, segment.marks
    weight = tables["estimates"].set_index(["part", "term"])["own_weight"].to_dict()
    rate = tables["events"].set_index("event")["yearly_rate"]
    routes = [
        f"{rate[name]:.1%} by {name}, {_price(route.proceeds.pays * route.proceeds.multiple)}"
        for name, route in segment.routes.items()
    ]
    lag = (
        "Marks move only when a company raises money"
        if marks.revalued < 0.02
        else f"A mark moves in {marks.revalued:.0%} of quarters, and then closes "
        f"{1 - marks.staleness:.0%} of its gap to true value"
    )
    payouts = (
        f"{100 * rate[INTERIM]:.1f} payouts before the exit"
        if rate[INTERIM]
        else "no payout before the exit"
    )
    return [
        f"The portfolio is expected to return {value.mean_return:.1%} a year before fees, give or "
        f"take {value.return_error * (1 + value.mean_return):.1%}. The ledger has a weight of "
        f"{weight['value', 'mean_return']:.0%} in that figure, and the prior the rest. Without "
        f"alpha it is {value.prudent_return:.1%}.",
        f"If stocks fall 20%, true values fall {-math.expm1(value.beta * math.log(0.8)):.0%}. "
        f"Beyond that, all deals share a shock of {segment.common.volatility:.0%} a year. {lag}.",
        f"Of the deals held, each year these exit: {'; '.join(routes)}.",
        f"In a year, 100 deals have {100 * rate[FOLLOW_ON]:.0f} follow-ons and {payouts}.",
    ]


def _price(multiple: float) -> str:
    return "for nothing" if multiple < 0.005 else f"at {multiple:.2f} times the last mark"


def _sections(fit: MarksFit, name: str) -> list[Section]:
    tables, prefix = fit.of(name), f"{name}: " * (len(fit.model.segments) > 1)
    estimates, events = tables["estimates"], tables["events"]
    slopes = estimates["part"].str.startswith("timing_") | (estimates["part"] == AMOUNT)
    cells = estimates[slopes].assign(
        part=estimates["part"].str.removeprefix("timing_"),
        cell=[
            f"{x:.2f} ± {e:.2f}".replace("-", "−")
            for x, e in estimates.loc[slopes, ["estimate", "std_error"]].to_numpy()
        ],
    )
    wide = cells.pivot(index="term", columns="part", values="cell")
    wide = wide.loc[cells["term"].unique(), cells["part"].unique()].rename_axis(columns=None)
    seen = list(events.loc[events["count"] > 0, "event"])
    sections: dict[str, list[Chart | Grid]] = {
        "Returns": [charts.returns(tables["returns"], fit.model.segments[name])],
        "Exits and rounds": [
            *([charts.rates(tables, seen)] if seen else []),
            checks.held(fit, name),
            Grid(
                events, "A small p-value rejects the hazard's shape by age.", {"yearly_rate": ".1%"}
            ),
            Grid(
                wide.reset_index(),
                "The log of each quarterly hazard, and of a follow-on over paid-in: estimates ± "
                "standard errors.",
                written=True,
            ),
        ],
        "Values, proceeds and cycles": [
            Grid(estimates[~slopes], "Estimates with 95% intervals.", {"own_weight": ".0%"}, 400)
        ],
        "Data": [
            Grid(tables["sample"], "What was used and left out."),
            *[
                Grid(
                    tables["influence"].head(5).rename(columns={"unit": "company"}),
                    "Who moves a mean multiple most, in standard errors.",
                )
            ]
            * bool(len(tables["influence"])),
        ],
    }
    return [
        Section(
            prefix + (title.lower() if prefix else title),
            [replace(x, segment=name) if isinstance(x, Chart) else x for x in blocks],
        )
        for title, blocks in sections.items()
    ]
