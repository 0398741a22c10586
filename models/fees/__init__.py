"""Fees and carried interest: from a fund's gross cash to its investors'."""
