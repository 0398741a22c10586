import pandas as pd
import pytest

import jcurve


@pytest.fixture(scope="session")
def drawn():
    """Synthetic funds of two types with their history, up to the end of 2024."""
    funds = jcurve.generate_funds("preset:funds-2026", funds=14, years=9, seed=4).funds
    types = pd.factorize(funds["fund_id"])[0] % 2
    return funds.assign(fund_type=[("Buyout", "VC")[number] for number in types])


@pytest.fixture(scope="session", params=["preset", "fitted"])
def model(request, drawn):
    if request.param == "preset":
        return "preset:funds-2026"
    return jcurve.fit_funds(drawn, holdout=0, seed=1).model
