"""The public pieces for diffrax: the rate equations as a term, and our step as a solver."""

from .term import RateEquations, rate_equations

__all__ = ["RateEquations", "rate_equations"]
