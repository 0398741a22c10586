"""The report of a waterfall."""
