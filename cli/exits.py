"""The commands of the exit model: fit, simulate and generate."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jcurve
from jcurve.cli.options import Commands, confirm_columns, finish, given, reading
from jcurve.core.errors import InputError
from jcurve.options.parsing import count_or_dates, pair

if TYPE_CHECKING:
    from jcurve.data.market import Market

_MODEL = "a model file, or preset:tausch-2022"


def register(commands: Commands) -> None:
    """Add `fit exits`, `simulate exits`, `generate exits` and `backtest exits`."""
    shared: tuple[str, ...] = ("market", "as_of", "seed", "workers", "reading")
    parser = commands.add("fit exits", _fit, "Fit when deals exit, and for how much.", *shared)
    add_fit_options(parser, "resample")
    parser.add_argument("--resamples", type=int, metavar="N", help="draws (default 1000)")

    parser = commands.add(
        "simulate exits",
        _simulate,
        "Simulate the cash from today's holdings: Cash-Flow-at-Risk.",
        *("paths", "levels", "horizons", "set", *shared),
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help=_MODEL)
    add("holdings", metavar="HOLDINGS", help="a holdings file, or a ledger")
    add("--scenario", metavar="FILE", help="one fixed market future, in the market's columns")
    add("--terms", metavar="FILE", help="each fund's fees and carry: adds the net figures")
    add("--fund-type", metavar="NAME", help="the segment of holdings that have no fund type")
    add("--draw-parameters", action="store_true", help="include the estimates' uncertainty")
    add("--tail", type=float, metavar="SHARE", help="worst paths to explain (default 0.05)")

    summary = "Draw a synthetic ledger and market from an exit model."
    add = commands.add("generate exits", _generate, summary, "as_of", "set", "seed").add_argument
    add("model", metavar="MODEL", help=_MODEL)
    add("--deals", type=int, metavar="N", help="deals per segment (default: the paper's numbers)")
    add("--fund-type", metavar="NAME", help="only this segment")
    add("--form", choices=["long", "deals"], help="quarterly rows (default), or one row per deal")
    add("--years", type=int, metavar="N", help="length of the history (default 19)")

    shared = ("market", "horizons", "paths", "as_of", "seed", "workers", "reading")
    parser = commands.add("backtest exits", _backtest, "Back-test the exit model.", *shared)
    add_fit_options(parser, "weighted")
    text = "leave out the comparison with the fund-level model"
    parser.add_argument("--no-funds", action="store_true", help=text)
    text = "how many yearly origins (default 10), or their dates, such as 2018Q4,2019Q4"
    parser.add_argument("--origins", type=count_or_dates, metavar="N|DATES", help=text)


def add_fit_options(parser: ArgumentParser, method: str) -> None:
    """The ledger, and the options that say which model is fitted to it."""
    add = parser.add_argument
    add("ledger", metavar="LEDGER", help="deal cash flows and valuations")
    add(
        "--method",
        choices=["resample", "weighted", "joint"],
        help=f"default: {method}; with --prior, joint",
    )
    add("--fund-type", metavar="NAME", help="fit only this segment")
    add("--pool", action="store_true", help="fit all fund types as one segment")
    add("--min-age", type=float, metavar="YEARS", help="youngest deal in the multiple (default 7)")
    add("--min-rvpi", type=float, metavar="X", help="lowest RVPI in the multiple (default 0.1)")
    add(
        "--formula",
        type=pair,
        action="append",
        metavar="PART=TERMS",
        help="terms of timing, payout, mean or dispersion, such as mean='. + sector'; repeatable",
    )
    add("--baseline", metavar="NAME", help="timing baseline: weibull (default) or log-logistic")
    add("--margin", metavar="NAME", help="multiples above zero: gamma (default) or lognormal")
    add("--cycle", action="store_true", help="let all exit rates share a cycle that fades")
    add("--drift", action="store_true", help="let all exit rates share a random walk")
    add = parser.add_argument_group("small ledgers").add_argument
    add("--prior", metavar="MODEL", help=f"lean each term on this model: {_MODEL}")
    add("--prior-type", metavar="NAME", help="its segment (default: by the fund type's name)")
    add("--prior-spread", type=float, metavar="X", help="scales how managers differ (default 1)")


def fit_options(options: Namespace) -> dict[str, Any]:
    """What `add_fit_options` parsed, as keyword arguments."""
    names = ("method", "fund_type", "pool", "min_age", "min_rvpi", "baseline", "margin", "drift")
    added = ("cycle", "prior", "prior_type", "prior_spread")
    return given(options, *names, *added, "as_of", "seed", "workers") | {
        "formulas": dict(options.formula or ())
    }


def required_market(options: Namespace) -> "Market":
    """The market files of a command that cannot do without them."""
    if not options.market:
        raise InputError("The exit model needs a market. Add --market FILE, with an equity index.")
    return jcurve.read_market(options.market, **reading(options))


def _fit(options: Namespace) -> None:
    market, ledger = (
        required_market(options),
        jcurve.read_ledger(options.ledger, **reading(options)),
    )
    confirm_columns(options, ledger, market)
    fit = jcurve.fit_exits(ledger, market, **fit_options(options), **given(options, "resamples"))
    finish(fit, options)


def _simulate(options: Namespace) -> None:
    market, how = required_market(options), reading(options)
    holdings = jcurve.read_holdings(options.holdings, as_of=options.as_of, **how)
    scenario = jcurve.read_market(options.scenario, **how) if options.scenario else None
    terms = jcurve.read_terms(options.terms, **how) if options.terms else None
    confirm_columns(options, holdings, market, scenario, terms)
    names = ("paths", "levels", "horizons", "fund_type", "draw_parameters", "tail")
    chosen = given(options, *names, "set", "seed", "workers")
    chosen |= {"scenario": scenario, "terms": terms}
    finish(jcurve.simulate_exits(options.model, holdings, market, **chosen), options)


def _generate(options: Namespace) -> None:
    chosen = given(options, "deals", "fund_type", "form", "years", "as_of", "set", "seed")
    finish(jcurve.generate_exits(options.model, **chosen), options)


def _backtest(options: Namespace) -> None:
    market = required_market(options)
    ledger = jcurve.read_ledger(options.ledger, **reading(options))
    confirm_columns(options, ledger, market)
    chosen = fit_options(options) | given(options, "origins", "horizons", "paths")
    result = jcurve.backtest_exits(ledger, market, compare_funds=not options.no_funds, **chosen)
    finish(result, options)


def demo(options: Namespace) -> None:
    """Draw a ledger of the paper's size, fit it, and simulate its open deals."""
    synthetic = jcurve.generate_exits("preset:tausch-2022", **given(options, "seed"))
    finish(synthetic, Namespace(**{**vars(options), "no_report": True}), "exits/data")
    folder = Path(options.out, "exits/data")
    ledger = jcurve.read_ledger(folder / "ledger.csv")
    market = jcurve.read_market(folder / "market.csv")
    fit = jcurve.fit_exits(ledger, market, **given(options, "seed", "workers"))
    finish(fit, options, "exits/fit")
    chosen = given(options, "seed", "workers")
    finish(
        jcurve.simulate_exits(fit.model, ledger, market, paths=4000, **chosen),
        options,
        "exits/risk",
    )
