"""Run the waterfall on a fund's own flows, or on simulated exits."""
