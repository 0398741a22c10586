"""Simulate the life-cycle fund model."""
