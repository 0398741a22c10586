"""A synthetic book is kept by hand, written in each layout, and must come back as it was."""

import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.positions import live_positions
from jcurve.data.table import Table

AMOUNTS = ["commitment", "contribution", "distribution", "nav", "other"]
QUARTERS = pd.date_range("2022-03-31", "2024-06-30", freq="QE")
# What one unit of each event does to: commitment, unfunded, paid in, distributed, recallable, NAV.
EVENTS = {
    "Commitment": (1, 1, 0, 0, 0, 0),
    "Commitment release": (-1, -1, 0, 0, 0, 0),
    "Capital call": (0, -1, 1, 0, 0, 1),
    "Management Fee (inside commitment)": (0, -1, 1, 0, 0, 0),
    "Management Fee (outside commitment)": (0, 0, 1, 0, 0, 0),
    "Return of Excess Capital - Called": (0, 1, -1, 0, 0, -1),
    "Return of Capital - Cash": (0, 0, 0, 1, 0, -1),
    "Recallable Income": (0, 1, 0, 1, 1, -1),
    "Write-off": (0, 0, 0, 0, 0, -1),
}
STATE = ["commitment", "unfunded", "contribution", "distribution", "recallable", "nav"]
FLOWS = STATE[2:5]


def true_book(seed):
    """The entries, and each fund's running totals at each report, under the names then in use."""
    rng, entries, reports = np.random.default_rng(seed), [], []
    for number in range(5):
        first, state = rng.integers(len(QUARTERS) - 3), np.zeros(6)
        ends = rng.integers(first + 2, len(QUARTERS)) if number == 0 else None
        renamed = rng.integers(first + 1, len(QUARTERS) + 3)
        for step, quarter in list(enumerate(QUARTERS))[first:]:
            fund = f"King's Road {number}"
            name = fund if step >= renamed else fund.replace("'", "’") + ", L.P."
            happened = [(kind, rng.integers(1, 9)) for kind in EVENTS if rng.random() < 0.3]
            if step == first:
                happened = [("Commitment", 1000 + number), ("Capital call", 400)]
            day = quarter - pd.Timedelta(days=int(rng.integers(5, 80)))
            for kind, amount in happened:
                state += amount * np.array(EVENTS[kind])
                entries.append((name, day, kind, amount))
            state[5] = round(state[5] * rng.uniform(0.95, 1.1))
            reported = quarter
            if step == ends:
                entries.append((name, day, "Final distribution", state[5]))
                state += [0, -state[1], 0, state[5], 0, -state[5]]
            else:
                if quarter.day_of_week > 4 and step > first:
                    reported += rng.choice([-1, 1]) * pd.offsets.BDay()
                entries.append((name, reported, "Valuation", state[5]))
            reports.append((number, name, quarter, reported, *state))
            if step == ends:
                break
    return (
        pd.DataFrame(entries, columns=["Fund", "Date", "Type", "Amount"]),
        pd.DataFrame(reports, columns=["number", "fund_id", "quarter", "date", *STATE]),
    )


def layouts(entries, reports):
    running = reports.drop(columns=["number", "quarter"])
    periods = running.assign(**reports.groupby("number")[FLOWS].diff().fillna(reports[FLOWS]))
    paying = entries["Type"].str.contains("Capital call|Fee")
    wide = entries.assign(
        Date=(entries["Date"] - pd.Timedelta(days=3)).dt.to_period("Q").astype(str)
    )
    levels = reports.assign(
        Date=reports["quarter"].dt.to_period("Q").astype(str), Type="Commitment"
    )
    levels = levels.rename(columns={"fund_id": "Fund", "commitment": "Amount"})
    wide = pd.concat([wide[~wide["Type"].str.startswith("Commitment")], levels[wide.columns]])
    last = reports.groupby("number").last().assign(date=QUARTERS[-1], vintage=2022)
    return {
        "transactions": entries,
        "investor's signs": entries.assign(
            Amount=entries["Amount"].mask(paying, -entries["Amount"])
        ),
        "periods": periods,
        "a repeated row": pd.concat([periods, periods.head(1)]),
        "running totals": running.rename(columns={name: f"Cumulative {name}" for name in FLOWS}),
        "wide": wide.pivot_table("Amount", ["Fund", "Type"], "Date", "sum").reset_index(),
        "snapshot": last.drop(columns=["quarter", "nav"]).assign(
            total_value=last["nav"] + last["distribution"]
        ),
    }


@pytest.mark.parametrize("seed", range(4))
def test_every_layout_gives_the_true_positions_and_balances(seed, tmp_path):
    entries, reports = true_book(seed)
    truth = reports.groupby("number").last().query("nav > 0")
    for layout, frame in layouts(entries, reports).items():
        frame.sample(frac=1, random_state=seed).to_csv(tmp_path / "funds.csv", index=False)
        live = live_positions(histories(jcurve.read_funds(tmp_path / "funds.csv")))
        found = live.frame.set_index("fund_id").loc[truth["fund_id"]]
        assert len(live.frame) == len(truth), layout
        found = found.assign(commitment=found["commitment"] - found["paid_in"])
        np.testing.assert_allclose(
            found[["commitment", "paid_in", "distributed", "nav"]],
            truth[["unfunded", "contribution", "distribution", "nav"]],
            err_msg=layout,
        )
        assert (found["date"] == QUARTERS[-1]).all(), layout

        book = Table(live.frame, live.checks, ()).reconciliation.set_index("rule")[AMOUNTS]
        assert "unexplained" not in book.index, layout
        np.testing.assert_allclose(book.drop("used").sum(), book.loc["used"], atol=1e-9)
        assert book.loc["used", AMOUNTS[1:4]].tolist() == truth[AMOUNTS[1:4]].sum().tolist()
        written = frame.drop(columns=["unfunded", "vintage", "total_value"], errors="ignore")
        written = written.select_dtypes("number").filter(regex="^(?!.*recallable)")
        assert book.loc["file"].sum() == written.sum().sum(), layout
