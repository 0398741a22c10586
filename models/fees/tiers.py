"""The tiers of a distribution waterfall, and the clawback."""

from jcurve.core.compiled import kernel


@kernel(inline=True)
def tiers(
    cash: float, capital: float, owed: float, behind: float, carry: float, catch_up: float
) -> tuple[float, float, float, float, float]:
    """Returned capital, preferred return, catch-up and split; and the manager's part of them.

    `capital` is what the investors have not had back, and `owed` is that with its unpaid hurdle.
    `behind` is how far the manager's carry falls short of its share of the profit paid so far.
    """
    returned = min(cash, capital)
    preferred = min(cash - returned, max(owed - capital, 0.0))
    rest = cash - returned - preferred
    # A catch-up share that is not above the carry never closes the gap, so it is no tier.
    gap = max(behind + carry * preferred, 0.0)
    catching = min(rest, gap / (catch_up - carry)) if catch_up > carry else 0.0
    split = rest - catching
    return returned, preferred, catching, split, catch_up * catching + carry * split


@kernel(inline=True)
def clawback(taken: float, profit: float, shortfall: float, carry: float) -> float:
    """What the manager gives back of the carry `taken`, when the fund ends.

    It is the excess over its share of the profit, or the investors' `shortfall` from the hurdle,
    whichever is larger.
    """
    return min(taken, max(taken - carry * max(profit, 0.0), shortfall, 0.0))
