"""Booked flows, known events and estimates add up to the calendar quarter."""

import numpy as np
import pandas as pd
import pytest

import jcurve

PRESET = "preset:funds-2026"


def books(count=3, flows=()):
    """Funds valued up to the end of 2024, and later flows as (fund, date, call, distribution)."""
    dates = pd.date_range("2023-03-31", "2024-12-31", freq="QE")
    one = pd.DataFrame({"date": dates, "contribution": [4, 7, 5, 6] * 2, "distribution": 0})
    one["nav"] = one["contribution"].cumsum() * 1.1
    later = pd.DataFrame(flows, columns=["fund_id", "date", "contribution", "distribution"])
    parts = [one.assign(fund_id=f"F{n}") for n in range(count)]
    parts += [later.assign(date=pd.to_datetime(later["date"]))] * len(later[:1])
    return pd.concat(parts).assign(commitment=100, vintage=2023, fund_type="buyout")


def budget(funds, **options):
    return jcurve.forecast(PRESET, funds, years=1, year_end=3, paths=300, **options)


def march(result, measure="calls", name="portfolio"):
    rows = result.budget[result.budget["period_end"] == "2025-03-31"].query(
        "frequency == 'quarter'"
    )
    return rows.set_index(["name", "measure"]).loc[name, measure]


@pytest.mark.parametrize("today", ["2025-01-05", "2025-02-20", "2025-02-28", "2025-03-09"])
def test_a_call_that_is_due_falls_in_its_own_quarter(today):
    facts = pd.DataFrame({"fund_id": ["F0"], "date": "2025-03-10", "fact": "call", "amount": 20})
    result = budget(books(), facts=facts, as_of=today)
    assert march(result, name="F0")["p05"] == pytest.approx(20)
    assert result.options["opening_date"] == pd.Timestamp("2024-12-31")


@pytest.mark.parametrize("day", ["2025-01-20", "2025-03-20"])
def test_a_booked_flow_is_in_its_quarter_and_not_in_the_opening(day):
    facts = pd.DataFrame({"fund_id": ["F0"], "date": "2025-03-24", "fact": "call", "amount": 5})
    result = budget(books(flows=[("F0", day, 20, 3)]), facts=facts)
    assert march(result, name="F0")["p05"] == pytest.approx(25)
    assert march(result, "distributions", "F0")["p05"] == pytest.approx(3)
    plain = budget(books())
    amounts = ["paid_in", "nav", "undrawn"]
    assert np.allclose(result.opening[amounts], plain.opening[amounts])
    assert march(result, name="F1")["mean"] == pytest.approx(march(plain, name="F1")["mean"], 0.05)


def test_a_file_with_all_flows_leaves_the_model_only_the_rest_of_the_quarter():
    flows = [(f"F{n}", "2025-03-22", 6, 0) for n in range(2)]
    whole, rest = (march(budget(books(flows=x)), name="F2")["mean"] for x in ([], flows))
    assert rest == pytest.approx(whole * 9 / 91, rel=0.35)


def test_one_late_row_does_not_stop_the_estimates_of_the_other_funds():
    def nowcast(flows):
        return budget(books(12, flows), as_of="2025-06-30").nowcast

    stray = nowcast([("F0", "2025-06-25", 1, 0)])
    estimated = stray.funds.set_index("fund_id")["estimated_calls"]
    assert estimated["F0"] == 0 and (estimated.drop("F0") > 3).all()
    listed = nowcast([(f"F{n}", "2025-06-25", 1, 0) for n in range(6)])
    assert listed.total["estimated_calls"] == 0 and "taken to have them all" in listed.notes[0]


@pytest.mark.parametrize("valued", ["2025-03-28", "2025-02-28"])
def test_valuations_late_in_a_quarter_count_for_its_end(valued):
    funds = books().groupby("fund_id").tail(1).assign(date=pd.Timestamp(valued), contribution=44)
    assert budget(funds).options["opening_date"] == pd.Timestamp("2025-03-31")


DUE = pd.DataFrame({"fund_id": ["F0"], "date": "2025-03-31", "fact": "call", "amount": 20})


@pytest.mark.parametrize("today", ["2025-03-26", "2025-03-30"])
def test_a_call_on_the_years_last_day_stays_in_that_year(today):
    assert march(budget(books(), facts=DUE, as_of=today), name="F0")["p05"] == pytest.approx(20)


def test_a_quarter_with_only_a_weekend_left_has_ended():
    opening = budget(books(), as_of="2024-03-29").options["opening_date"]
    assert opening == pd.Timestamp("2024-03-31")


def test_a_call_that_is_due_before_the_start_is_named():
    funds = books().groupby("fund_id").tail(1).assign(date="2025-03-20", contribution=44)
    assert any("due by then count in the quarter" in x for x in budget(funds, facts=DUE).warnings)
