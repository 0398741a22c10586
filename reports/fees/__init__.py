"""The report of a waterfall. Importing a page registers it."""

from jcurve.reports.fees import waterfall

__all__ = ["waterfall"]
