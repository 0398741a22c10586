"""The commands `fit firms`, `simulate firms` and `generate firms`."""

from argparse import Namespace

import jcurve
from jcurve.cli.options import Commands, confirm_columns, finish, given, reading

_EXAMPLE = "preset:firms-example"
_MODEL_HELP = f"a model file, a table of volatilities and correlations, or {_EXAMPLE}"


def register(commands: Commands) -> None:
    """Add this family's commands."""
    _register_fit(commands)
    _register_simulate(commands)
    _register_generate(commands)


def _register_fit(commands: Commands) -> None:
    summary = "Fit asset volatilities and correlations to listed peers."
    add = commands.add("fit firms", _fit, summary, "as_of", "workers", "reading").add_argument
    add("peers", metavar="PEERS", help="daily market capitalisation, and debt as reported")
    add("--rate", type=float, help="risk-free rate (default 0.035)")
    add("--method", choices=["iterative", "duan"], help="default: iterative, the paper's")
    add("--equity-model", choices=["barrier", "merton"], help="default: barrier, the paper's")
    add("--maturity", type=float, metavar="YEARS", help="of the debt, for merton (default 1)")
    add("--min-returns", type=int, metavar="N", help="leave out firms with fewer (default 60)")
    add("--correlation-days", type=int, metavar="N", help="default: 1, or 5 across regions")
    add("--keep-jumps", action="store_true", help="keep moves that look like share issues")
    add("--units", choices=["cautious", "paper", "keep"], help="the rule for mixed units")


def _register_simulate(commands: Commands) -> None:
    summary = "Compute the capital of a buy-out portfolio."
    shared = ("paths", "levels", "horizons", "set", "seed", "workers", "reading")
    add = commands.add("simulate firms", _simulate, summary, *shared).add_argument
    add("model", metavar="MODEL", help=_MODEL_HELP)
    add("buyouts", metavar="BUYOUTS", help="one row per buy-out")
    add("--valuation", choices=["barrier", "paper"], help="default: barrier")
    add("--rate", type=float, help="risk-free rate (default: the model's)")
    add("--symmetric-adjustment", type=float, metavar="X", help="of Solvency II, such as -0.03")
    add("--as-of", metavar="DATE", help="add the phased-in CRR3 weights of this date")
    add("--weight-2024", type=float, metavar="X", help="risk weight on 8 July 2024, such as 1.5")
    add("--no-sensitivity", dest="sensitivity", action="store_false", help="skip the 12 cases")


def _register_generate(commands: Commands) -> None:
    summary = "Make synthetic listed peers and buy-outs."
    add = commands.add("generate firms", _generate, summary, "set", "seed", "reading").add_argument
    add("model", metavar="MODEL", help=_MODEL_HELP)
    add("--firms", type=int, metavar="N", help="peers in all (default: 12 a segment)")
    add("--years", type=int, metavar="N", help="of daily history (default 4)")
    add("--max-leverage", type=float, metavar="X", help="of the peers (default 0.9)")
    add("--deals", type=int, metavar="N", help="buy-outs (default 82)")


def _fit(options: Namespace) -> None:
    peers = jcurve.read_peers(
        options.peers, **given(options, "units"), **reading(options, shared=False)
    )
    confirm_columns(options, peers)
    model = ("rate", "method", "equity_model", "maturity")
    sample = ("min_returns", "correlation_days", "keep_jumps", "units", "as_of")
    finish(jcurve.fit_firms(peers, **given(options, *model, *sample, "workers")), options)


def _simulate(options: Namespace) -> None:
    names = ("valuation", "rate", "symmetric_adjustment", "sensitivity", "levels", "horizons")
    keywords = given(options, *names, "as_of", "weight_2024", "paths", "set", "seed", "workers")
    buyouts = jcurve.read_buyouts(options.buyouts, **reading(options, shared=False))
    confirm_columns(options, buyouts)
    finish(jcurve.simulate_firms(options.model, buyouts, **keywords, **reading(options)), options)


def _generate(options: Namespace) -> None:
    keywords = given(options, "firms", "years", "max_leverage", "deals", "set", "seed")
    finish(jcurve.generate_firms(options.model, **keywords, **reading(options)), options)


def demo(options: Namespace) -> None:
    """Draw peers and buy-outs, fit the peers, and compute the buy-outs' capital."""
    data = jcurve.generate_firms(_EXAMPLE, **given(options, "seed"))
    finish(data, options, "firms/data")
    fit = jcurve.fit_firms(data.peers, **given(options, "workers"))
    finish(fit, options, "firms/fit")
    keywords = given(options, "seed", "workers")
    capital = jcurve.simulate_firms(fit.model, data.buyouts, paths=10_000, **keywords)
    finish(capital, options, "firms/risk")
