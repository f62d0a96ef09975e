"""Cosmological recombination with full radiative transfer, in JAX. Importing turns float64 on."""

import jax

jax.config.update("jax_enable_x64", True)

from ._moved import moved_attribute
from .batch import solve_batch
from .compilation import tune_cpu
from .equations import RateEquations, rate_equations
from .results.history import History
from .results.photons import Photons
from .settings import Helium, Hydrogen, Settings
from .solve import solve
from .universe.background import hubble
from .universe.cosmology import Cosmology
from .universe.expansion import HubbleTable

__version__ = "0.1.0"

__all__ = [
    "Cosmology",
    "Helium",
    "History",
    "HubbleTable",
    "Hydrogen",
    "Photons",
    "RateEquations",
    "Settings",
    "hubble",
    "rate_equations",
    "solve",
    "solve_batch",
    "tune_cpu",
]


def __getattr__(name: str) -> object:
    return moved_attribute(__name__, name)
