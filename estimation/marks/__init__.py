"""Fit the marks model."""
