"""Cosmological recombination with full radiative transfer, in JAX. Importing turns float64 on."""

import jax

jax.config.update("jax_enable_x64", True)

from .background import hubble
from .batch import solve_batch
from .cosmology import Cosmology
from .expansion import HubbleTable
from .history import History
from .photons import Photons
from .settings import Helium, Hydrogen, Settings
from .solve import solve

__version__ = "0.1.0"

__all__ = [
    "Cosmology",
    "Helium",
    "History",
    "HubbleTable",
    "Hydrogen",
    "Photons",
    "Settings",
    "hubble",
    "solve",
    "solve_batch",
]
