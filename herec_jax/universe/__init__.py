"""What is solved: the parameters of a universe, their ranges, and its smooth background."""
