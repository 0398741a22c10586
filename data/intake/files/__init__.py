"""The first stage: from bytes to cells."""
