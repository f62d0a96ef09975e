"""Cosmological recombination with full radiative transfer, in JAX. Importing turns float64 on."""

import jax

jax.config.update("jax_enable_x64", True)

from . import sources
from ._moved import moved_attribute
from .analysis.angle import h_for_theta_star
from .analysis.error import estimate_error
from .batch import solve_batch
from .compilation import tune_cpu
from .equations import RateEquations, rate_equations
from .radiation import RecombinationRadiation, recombination_radiation
from .results.bao import BAODistances, bao_distances
from .results.history import History
from .results.photons import Photons
from .settings import Helium, Hydrogen, Settings
from .solve import solve
from .spectra.fitted import cmb_spectra
from .spectra.result import Spectra
from .universe.background import hubble
from .universe.bbn import bbn_helium
from .universe.cosmology import Cosmology
from .universe.efficiency import EfficiencyTable
from .universe.expansion import HubbleTable
from .universe.neutrinos import Neutrinos
from .universe.varying import PowerLawConstants, StepConstants

__version__ = "0.1.0"

__all__ = [
    "BAODistances",
    "Cosmology",
    "EfficiencyTable",
    "Helium",
    "History",
    "HubbleTable",
    "Hydrogen",
    "Neutrinos",
    "Photons",
    "PowerLawConstants",
    "RateEquations",
    "RecombinationRadiation",
    "Settings",
    "Spectra",
    "StepConstants",
    "bao_distances",
    "bbn_helium",
    "cmb_spectra",
    "estimate_error",
    "h_for_theta_star",
    "hubble",
    "rate_equations",
    "recombination_radiation",
    "solve",
    "solve_batch",
    "sources",
    "tune_cpu",
]


def __getattr__(name: str) -> object:
    return moved_attribute(__name__, name)
