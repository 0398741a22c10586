"""Reports of NAV risk and of performance."""
