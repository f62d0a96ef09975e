"""What a solve returns: the history, and all that follows from it."""
