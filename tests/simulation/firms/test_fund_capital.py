import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.simulation.firms.fund_capital import CapitalSettings, fund_capital

POSITIONS = pd.DataFrame(
    {
        "fund_id": ["A", "B", "Deal"],
        "fund_type": ["BO", "VC", "direct"],
        "nav": [100.0, 50.0, 10.0],
        "commitment": [150.0, 40.0, 8.0],
        "paid_in": [100.0, 45.0, 8.0],
    }
)


def charges(date="2030-03-31", **settings):
    chosen = CapitalSettings.checked(settings)
    return fund_capital(POSITIONS, np.arange(1.0, 10_001), pd.Timestamp(date), chosen)


def test_each_rule_gives_the_amount_worked_out_by_hand():
    table = charges(conversion=0.4, symmetric_adjustment=-0.02).capital
    amount = table.set_index("approach")["amount"]
    assert amount["one-year VaR at 99.5%"] == 9950
    assert amount["look-through, ordinary equity"] == pytest.approx(0.08 * 2.5 * 180)
    assert amount["third-party, speculative equity"] == pytest.approx(0.08 * (4.8 * 170 + 4 * 10))
    assert amount["fall-back"] == pytest.approx(170 + 0.08 * 2.5 * 10)
    assert amount["type 2 equity"] == pytest.approx(0.47 * 160)


def test_a_funds_own_entry_comes_before_its_types_and_that_before_the_general_one():
    funds = {"VC": {"speculative": True, "leverage": 9}, "B": {"leverage": 1.5}}
    result = charges("2026-06-30", approach="third-party", weight_2024=1.5, funds=funds)
    weights = result.holdings.set_index("fund_id")["risk_weight"].to_dict()
    assert weights == pytest.approx({"A": 1.2 * 1.5, "B": 1.2 * 1.6 * 1.5, "Deal": 1.5})
    assert not result.warnings


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"conversion": 0.5}, "0.4 or 1.0"),
        ({"funds": {"Dael": {}}}, "Did you mean Deal"),
        ({"symmetric_adjustment": 0.12}, "before 30 January 2027"),
    ],
)
def test_settings_that_the_rules_do_not_allow_are_refused(settings, words):
    with pytest.raises(jcurve.InputError, match=words):
        charges("2026-12-31", **settings)
