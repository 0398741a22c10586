"""The reports on a budget and on an allocation plan."""

from jcurve.reports.treasury import budget

__all__ = ["budget"]
