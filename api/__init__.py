"""Fit private equity risk models to your own data, and simulate risk from them.

A job takes files or DataFrames and returns a `Result`. Print it, call its `plot()`, read its
`tables()`, or give it to `write_report`. Each function's own help has an example and its options.

    Funds:  fit_funds, then forecast, simulate_funds, stress, funding or pacing; run does all
    Deals:  fit_exits and compare, then simulate_exits or predict_exits
    Firms:  fit_firms, then simulate_firms
    Checks: backtest_funds, backtest_exits, and the readers, such as read_funds
    To try: generate_funds, generate_exits and generate_firms draw synthetic data

Example:
    >>> import jcurve
    >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
    >>> plan = jcurve.forecast("preset:funds-2026", data.funds, years=2, paths=500)
    >>> axes = plan.plot()
"""

import lazy_loader

# The names are listed in __init__.pyi. Each loads on first use, so that `import jcurve` and
# `jcurve --help` do not pay for pandas or SciPy.
_load, _names, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    return _load(name)


def __dir__() -> list[str]:
    return [*_names(), "__version__"]
