"""Reports of the `firms` family. Importing a page registers it."""

from jcurve.reports.firms import calibration, capital, fund_capital, synthetic

__all__ = ["calibration", "capital", "fund_capital", "synthetic"]
