"""The third stage: from a table to each holding's flows."""
