"""The treasurer's questions: a budget by date, and the share of total assets."""
