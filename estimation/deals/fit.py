"""Fit a model of deals to a ledger."""

from jcurve.data.exits.ledger import read_ledger
from jcurve.data.market import read_market
from jcurve.estimation.exits.fit import fit_paper
from jcurve.estimation.exits.result import ExitFit
from jcurve.estimation.exits.specification import Specification
from jcurve.estimation.marks.fit import fit_marks
from jcurve.estimation.marks.result import MarksFit
from jcurve.options.exits import FitExits
from jcurve.options.job import job


@job(FitExits)
def fit_exits(options: FitExits) -> ExitFit | MarksFit:
    """Fit when deals exit and for how much.

    The default is the model of Tausch, Buchner and Schlüchtermann (2022). For a ledger with a
    history of NAVs, `dynamics="marks"` follows each deal quarter by quarter.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=500)
        >>> fit = jcurve.fit_exits(data.ledger, data.market, method="weighted")
        >>> fit.params["BO", "timing"].index.tolist()
        ['equity_return', 'hy_spread', 'fund_age', 'scale', 'shape']
        >>> needed = fit.wald("hy_spread")
    """
    ledger = read_ledger(options.ledger, **options.reading)
    market = read_market(options.market, **options.reading)
    deals = ledger.deals(options.as_of)
    if options.dynamics == "marks":
        return fit_marks(ledger, market, deals, options)
    chosen = Specification.of(options, "resample")
    return fit_paper(ledger, market, deals, chosen, options.workers, options.diagnostics)
