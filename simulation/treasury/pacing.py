"""Plan commitments: towards a NAV, or towards a share of total assets."""

from dataclasses import replace

from jcurve.core.errors import InputError
from jcurve.models.portfolio.allocation import Policy
from jcurve.options.job import job
from jcurve.options.treasury import Pace, Share
from jcurve.simulation.funds.portfolio import assemble
from jcurve.simulation.portfolio.shocks import gather
from jcurve.simulation.treasury.allocation import allocate
from jcurve.simulation.treasury.paced import Pacing
from jcurve.simulation.treasury.rule import towards_nav


@job(Pace)
def pacing(options: Pace) -> Pacing:
    """Plan commitments towards the NAV `target`, from `funds` or from nothing.

    With `total_assets` and `target_share` the aim is a share of the whole, and the result is an
    `Allocation`.

    Example:
        >>> import jcurve
        >>> plan = jcurve.pacing("preset:funds-2026", target=100, years=3, paths=200)
        >>> by_year = plan.commitments
    """
    policy = Policy.asked(options.keywords(Share))
    if options.count is not None or (options.deals is not None and not policy):
        raise InputError(
            "Pacing plans commitments to new funds itself. Leave out count and deals; only a plan "
            "to a --target-share takes deals."
        )
    scenarios, files = gather([], options.scenarios)
    portfolio = assemble(options.model, options.funds, options)
    engine = portfolio.engine
    if options.from_nothing:
        book = engine.book._replace(undrawn=0 * engine.book.undrawn)
        engine = replace(engine, book=book, members={})
    portfolio = replace(portfolio, engine=engine, sources=portfolio.sources + files)
    if policy:
        return allocate(portfolio, policy, options, scenarios)
    return towards_nav(portfolio, options, scenarios)
