"""The second stage: from cells to a typed table."""
