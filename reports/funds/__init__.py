"""Reports of the fund model."""
