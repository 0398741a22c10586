"""Fit the life-cycle dynamics: a likelihood over fund-years, leaning on a prior."""
