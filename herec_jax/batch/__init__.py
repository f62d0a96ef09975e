"""Many cosmologies at once, in memory or from a table into a file."""

from .chunks import LARGEST_BATCH, solve_batch

__all__ = ["LARGEST_BATCH", "solve_batch"]
