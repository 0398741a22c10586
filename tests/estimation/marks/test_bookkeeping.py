"""How a ledger is kept must not decide its risk, or else the user is told."""

import numpy as np
import pytest

import jcurve
from jcurve.simulation.deals.tables import implied_return


def first_deals(ledger, count):
    return ledger[ledger["company_id"].isin(ledger["company_id"].unique()[:count])]


def fit(ledger, market):
    return jcurve.fit_exits(ledger, market, dynamics="marks", diagnostics=False)


def risks(result):
    (segment,) = result.model.segments.values()
    return segment.value.beta, segment.common.volatility, segment.typical.rounds_per_year


def told(result):
    return " ".join([*result.warnings, *(note.text for note in result.notes)])


@pytest.fixture(scope="module")
def rounds(ventures):
    ledger = first_deals(ventures.ledger, 200)
    return ledger, fit(ledger, ventures.market)


@pytest.mark.parametrize("habit", ["dividend", "fee", "rounding"])
def test_small_change_beside_a_stale_mark_is_no_valuation_and_no_round(ventures, rounds, habit):
    ledger, clean = rounds
    noise = np.random.default_rng(0).normal(1, 0.003, len(ledger))
    changes = {
        "dividend": {"distribution": ledger["distribution"] + 0.01 * ledger["nav"]},
        "fee": {"contribution": ledger["contribution"] + 1e-4 * ledger["nav"]},
        "rounding": {"nav": ledger["nav"] * noise},
    }
    found = fit(ledger.assign(**changes[habit]), ventures.market)
    assert risks(found) == pytest.approx(risks(clean), rel=0.1)


def test_marks_that_only_follow_a_currency_are_warned_of(ventures, rounds):
    ledger, clean = rounds
    dates = sorted(ledger["date"].unique())
    rates = dict(zip(dates, np.random.default_rng(1).lognormal(0, 0.04, len(dates)), strict=True))
    found = fit(ledger.assign(nav=ledger["nav"] * ledger["date"].map(rates)), ventures.market)
    assert "The marks give a beta" in told(found) and "The marks give a beta" not in told(clean)


def test_a_quarter_of_zeros_is_one_without_valuations(world):
    ledger, market = first_deals(world[0], 100), world[1]
    later = ledger.groupby("company_id")["nav"].shift(-1) > 0
    quiet = (ledger[["contribution", "distribution"]] == 0).all(axis=1)
    blank = later & quiet & (ledger["date"] == sorted(ledger["date"].unique())[30])
    zeros, empty = (
        fit(ledger.assign(nav=ledger["nav"].mask(blank, x)), market) for x in (0, np.nan)
    )
    assert blank.sum() > 10 and risks(zeros) == pytest.approx(risks(empty), rel=0.05)
    assert "counts as not valued" in told(zeros) and "not valued" not in told(empty)


def test_a_ledger_without_its_exits_or_its_strategy_is_warned_of(ventures, rounds):
    ledger, clean = rounds
    held = ledger[ledger.groupby("company_id")["nav"].transform("last") > 0]
    found = told(fit(held.drop(columns="fund_type"), ventures.market))
    for words in ("only the companies still held", "No fund_type names"):
        assert words in found and words not in told(clean)


@pytest.mark.parametrize("flow", ["contribution", "distribution"])
def test_one_flow_that_sways_the_fit_is_named(ventures, rounds, flow):
    ledger, clean = rounds
    row = ledger[(ledger["nav"] > 0) & ledger.duplicated("company_id")].iloc[300]
    slipped = ledger.assign(**{flow: ledger[flow].mask(ledger.index == row.name, 1e3 * row["nav"])})
    assert f"{row['company_id']} moves" in told(fit(slipped, ventures.market))
    assert "sways" not in told(clean)


def test_a_last_small_follow_on_does_not_hide_the_implied_return():
    means = {"cash": np.array([120.0, 0.0]), "follow_on": np.array([0.0, 1e-6])}
    assert implied_return(means, 100, np.array([1.0, 30.0])) == pytest.approx(0.2)
