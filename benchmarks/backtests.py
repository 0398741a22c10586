"""What a back-test of 10 origins costs, with all its baselines. Every job has its defaults."""

from harness import Row, cost, memory, peak_gib, show, timed

import jcurve


def _exit_data():
    drawn = jcurve.generate_exits(
        "preset:tausch-2022", fund_type="BO", deals=2200, years=20, seed=1
    )
    return jcurve.read_ledger(drawn.ledger), jcurve.read_market(drawn.market)


def _fund_data():
    drawn = jcurve.generate_funds("preset:funds-2026", funds=300, seed=1)
    return jcurve.read_funds(drawn.funds), jcurve.read_market(drawn.market)


def _exits(data=None, **options):
    return jcurve.backtest_exits(*(data or _exit_data()), **options)


def _funds(data=None):
    return jcurve.backtest_funds(*(data or _fund_data()))


def measure() -> list[Row]:
    """Each back-test beside one fit and simulation of the same data."""
    deals, funds = _exit_data(), _fund_data()
    one_exit, _ = timed(lambda: jcurve.simulate_exits(jcurve.fit_exits(*deals).model, *deals), 2)
    one_fund, _ = timed(lambda: jcurve.simulate_funds(jcurve.fit_funds(*funds).model, funds[0]), 2)
    rows = []
    for work, single, job in (
        ("2,200 deals", one_exit, lambda: _exits(deals, compare_funds=False)),
        ("2,200 deals, with the fund-level model", one_exit, lambda: _exits(deals)),
        ("300 funds", one_fund, lambda: _funds(funds)),
    ):
        seconds, result = timed(job)
        assert result.stability["origin"].nunique() == 10
        rows.append(cost(f"Back-test, {work}", "one fit and simulation", seconds, single, 10))
    return [
        *rows,
        memory("Back-test, 2,200 deals", peak_gib(_exits), 1),
        memory("Back-test, 300 funds", peak_gib(_funds), 1),
    ]


if __name__ == "__main__":
    show(measure())
