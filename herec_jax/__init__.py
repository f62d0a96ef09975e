"""Cosmological recombination with full radiative transfer, in JAX. Importing turns float64 on."""

import time as _time
from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING, Any

import jax

jax.config.update("jax_enable_x64", True)
_IMPORTED_AT = _time.time()  # files that change after this are not the code that runs

from . import sources
from ._moved import moved_attribute
from .analysis.angle import h_for_theta_star
from .analysis.error import estimate_error
from .cache import use_cache
from .compilation import tune_cpu
from .plan import Plan
from .results.bao import BAODistances, bao_distances
from .results.history import History
from .results.photons import Photons
from .settings import Helium, Hydrogen, Settings
from .solve import solve
from .universe.background import hubble
from .universe.bbn import bbn_helium
from .universe.cosmology import Cosmology
from .universe.efficiency import EfficiencyTable, ShareTable
from .universe.expansion import HubbleTable
from .universe.neutrinos import Neutrinos
from .universe.varying import PowerLawConstants, StepConstants
from .universe.zones import Zones

if TYPE_CHECKING:
    from .batch import solve_batch
    from .equations import RateEquations, rate_equations
    from .radiation import RecombinationRadiation, recombination_radiation
    from .spectra.fitted import cmb_spectra
    from .spectra.result import Spectra

# What one history does not need is imported on first use, from these modules.
_LAZY = {
    "solve_batch": "batch",
    "RateEquations": "equations",
    "rate_equations": "equations",
    "RecombinationRadiation": "radiation",
    "recombination_radiation": "radiation",
    "Spectra": "spectra.fitted",
    "cmb_spectra": "spectra.fitted",
}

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
    "Plan",
    "PowerLawConstants",
    "RateEquations",
    "RecombinationRadiation",
    "Settings",
    "ShareTable",
    "Spectra",
    "StepConstants",
    "Zones",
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
    "use_cache",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        globals()[name] = getattr(_import_module(f".{_LAZY[name]}", __name__), name)
        return globals()[name]
    if name.isidentifier() and not name.startswith("_") and _find_spec(f"{__name__}.{name}"):
        for module in _LAZY.values():
            if module.startswith(f"{name}."):
                _import_module(f".{module}", __name__)
        return _import_module(f".{name}", __name__)
    return moved_attribute(__name__, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY, *(module.partition(".")[0] for module in _LAZY.values())})
