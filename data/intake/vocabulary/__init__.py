"""What the stages share: the columns of each kind of file, and how people write values."""
