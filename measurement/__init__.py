"""Figures taken straight from history, with no fitted model: IRR, PME and NAV VaR."""
