"""The quarter-end report for a risk committee."""
