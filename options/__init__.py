"""Each job's options, declared once. Nothing here loads a numerical library."""
