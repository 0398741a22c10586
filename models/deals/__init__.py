"""What both models of deals share."""
