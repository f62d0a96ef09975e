"""A Monte Carlo check of the transfer solver (Chluba, Fung & Switzer 2012, section 3.4)."""

from .escape import Estimate, escape_probability
from .medium import Medium, medium
from .steady import steady_escape_probability

__all__ = ["Estimate", "Medium", "escape_probability", "medium", "steady_escape_probability"]
