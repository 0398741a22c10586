"""The reports on a budget and on an allocation plan."""
