"""Reports of the risk process."""
