import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.simulation.funds.tables import figure

PRESET = "preset:funds-2026"


def test_the_guidelines_worked_example_comes_out():
    table = pd.DataFrame({"present_value": [100, 150, -90], "life": [11, 12.5, 8.75]})
    result = jcurve.var_cashflow(table, levels=0.1)
    assert result.fair_value == pytest.approx(53.33, abs=0.005)
    values = list(result.scenarios["fund_growth_value"])
    # The guidelines add rounded figures, which makes the first 57.57 and not 57.58.
    assert values == pytest.approx([57.57, 61.07, 36.95], abs=0.01)
    assert figure(result.risk, "var_fund_growth", 0, 1, 0.1).value == pytest.approx(
        16.38, abs=0.005
    )


def flows():
    rows = [("up", 0, -100), ("up", 2, 242), ("down", 0, -100), ("down", 4, 73.205)]
    return pd.DataFrame(rows, columns=["scenario", "time", "cash_flow"])


def test_a_table_of_flows_is_discounted_and_compounded():
    result = jcurve.var_cashflow(flows(), rate=0.1, levels=0.1)
    table = result.scenarios.set_index("scenario").loc[["up", "down"]]
    assert list(table["present_value"]) == pytest.approx([100, -50])
    assert list(table["time_series_value"]) == pytest.approx([110, -55])
    assert list(table["fund_growth_value"]) == pytest.approx([25 + 75 / 2, 25 - 75 / 4])
    assert figure(result.risk, "var_time_series", 0, 1, 0.1).value == pytest.approx(80)


def test_each_fund_of_a_table_grows_over_its_own_life():
    both = pd.concat([flows().assign(fund_id="A"), flows().assign(fund_id="B", time=[0, 1, 0, 1])])
    values = jcurve.var_cashflow(both, rate=0).scenarios.set_index("scenario")["fund_growth_value"]
    fair = (142 - 26.795) / 2
    assert values["up"] == pytest.approx(fair + (142 - fair) / 2 + 142)


@pytest.mark.parametrize(
    "table, words",
    [
        (flows().head(2), "one scenario"),
        (flows().assign(time=[0, 2, 0, 2024]), "row 5"),
        (flows().assign(fund_id=["A", "A", "A", "B"]), "no row in scenario"),
        (flows().drop(columns="time").assign(date="2025-01-31"), "as-of"),
    ],
)
def test_a_faulty_table_is_refused(table, words):
    with pytest.raises(jcurve.InputError, match=words):
        jcurve.var_cashflow(table)


def test_at_the_models_own_return_the_fair_value_is_the_nav():
    funds = jcurve.generate_funds(PRESET, funds=10, years=8).funds
    result = jcurve.var_cashflow(PRESET, funds, paths=5000)
    fair, error = figure(result.risk, "present_value", 0, np.inf, None)
    assert fair == pytest.approx(result.nav, abs=3 * error)
    slow, fast = (
        figure(result.risk, f"var_{m}", 0, 1, 0.01) for m in ("fund_growth", "time_series")
    )
    assert 0 < slow.value < fast.value


def test_undiscounted_exit_cash_is_that_of_the_exit_simulation():
    model = "preset:tausch-2022"
    made = jcurve.generate_exits(model, deals=60, fund_type="BO")
    ours = jcurve.var_cashflow(model, made.ledger, market=made.market, rate=0, paths=2000)
    theirs = jcurve.simulate_exits(model, made.ledger, made.market, paths=2000, horizons=[np.inf])
    assert ours.fair_value == pytest.approx(figure(theirs.risk, "cash", 0, np.inf, None).value)
