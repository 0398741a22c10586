"""The reports on a budget and on an allocation plan."""

from jcurve.reports.treasury import allocation, budget

__all__ = ["allocation", "budget"]
