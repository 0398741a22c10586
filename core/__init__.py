"""What every layer stands on: errors, limits, array types, workers and compilation."""
