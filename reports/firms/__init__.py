"""Reports of the `firms` family."""
