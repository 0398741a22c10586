"""The default fund model: rates that follow a fund's age, lumpy flows, and shared shocks."""
