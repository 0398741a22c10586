"""The quarter-end job."""
