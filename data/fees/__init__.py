"""A fund's gross flows, and the terms of funds."""
