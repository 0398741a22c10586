"""Run deals through the marks model."""
