"""A synthetic ledger and market, drawn from a model of deals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.core.limits import check_choice
from jcurve.core.workers import chunk_rng
from jcurve.data.periods import as_date, month_end, quarter_end, quarter_of
from jcurve.data.result import Result
from jcurve.data.table import Source
from jcurve.models.deals.model import DealModel
from jcurve.models.exits.model import ExitSegment
from jcurve.models.files import as_model
from jcurve.models.marks.model import MarksSegment
from jcurve.options.exits import GenerateExits
from jcurve.options.job import job
from jcurve.simulation.deals.futures import Lognormal
from jcurve.simulation.exits.generate import MONTHS_AHEAD, Draw
from jcurve.simulation.marks.generate import draw_ledger

_PAPER_DEALS, _USUAL_DEALS = {"BO": 2191, "VC": 3067}, 2200
_MEAN, _SPREAD = 0.005, 0.043  # of the market's monthly log return


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SyntheticLedger(Result):
    """Synthetic input for `fit_exits` and `simulate_exits`."""

    ledger: pd.DataFrame
    market: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """The two input files."""
        return {"ledger": self.ledger, "market": self.market}

    def summary(self) -> str:
        """Their size."""
        return (
            f"Synthetic ledger of {self.ledger['company_id'].nunique():,} deals in "
            f"{len(self.ledger):,} rows, with a synthetic market, up to {self.options['as_of']}"
        )


@job(GenerateExits)
def generate_exits(options: GenerateExits) -> SyntheticLedger:
    """Draw a ledger from a model, on a synthetic market.

    One row per deal follows the paper's model exactly. Quarterly rows follow it nearly, because no
    NAV path can make its payout true at every quarter at once.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=50)
        >>> data.ledger["company_id"].nunique()
        50
    """
    fitted, seed = as_model(options.model, DealModel, options.overrides), options.seed
    names, quarters = list(fitted.segments), 4 * options.years
    wanted = options.fund_type
    first = int(quarter_of(as_date(options.as_of).to_datetime64())) + 1 - quarters
    index, spread = _market(chunk_rng(seed, 0), 3 * quarters + MONTHS_AHEAD)
    months, ledgers = np.arange(3 * quarters + 1), []
    for name in names if wanted is None else [check_choice("fund_type", wanted, names)]:
        size = options.deals or _PAPER_DEALS.get(name, _USUAL_DEALS)
        segment, rng = fitted.segments[name], chunk_rng(seed, 1, names.index(name))
        try:
            # An overflow only makes a chance 0 or 1, but an undefined value spoils the data.
            with np.errstate(over="ignore", divide="ignore", invalid="raise"):
                if isinstance(segment, ExitSegment):
                    drawn = Draw(segment, name, size, first, quarters, index, spread, rng)
                    ledgers.append(drawn.long() if options.form == "long" else drawn.per_deal())
                elif isinstance(segment, MarksSegment) and options.form == "long":
                    returns = index[months[1:]] / index[months[:-1]] - 1
                    stocks = returns, Lognormal(12 * _MEAN, _SPREAD * 12**0.5)
                    ledgers.append(draw_ledger(segment, name, size, first, stocks, rng))
                else:
                    raise InputError("The marks model draws quarterly rows. Leave out --form.")
        except FloatingPointError as error:
            raise InputError(
                f"The model gives undefined values for segment {name}. Check its coefficients, "
                "and any --set value."
            ) from error
    market = {"equity_index": index[months], "hy_spread": spread[months]}
    return SyntheticLedger(
        ledger=pd.concat(ledgers, ignore_index=True),
        market=pd.DataFrame({"date": month_end(3 * first - 1 + months), **market}),
        options={"as_of": str(quarter_end(first + quarters - 1))[:10]},
        sources=(Source.of_model(options.model, fitted),),
    )


def _market(rng: np.random.Generator, months: int) -> tuple[Floats, Floats]:
    """A lognormal index, and a mean-reverting log spread that rises when the index falls."""
    equity, credit = rng.standard_normal((2, months))
    gap = np.zeros(months + 1)
    for month, shock in enumerate(0.1 * (0.7 * credit - 0.7 * equity)):
        gap[month + 1] = 0.96 * gap[month] + shock
    index = 1000 * np.exp(np.r_[0, np.cumsum(_MEAN + _SPREAD * equity)])
    return index.round(4), (0.052 * np.exp(gap)).round(5)
