"""Fit the fund model of Buchner (2017)."""
