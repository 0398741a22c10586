"""Reports of the exit model."""
