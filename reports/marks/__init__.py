"""The calibration report of the marks model."""
