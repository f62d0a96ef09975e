"""Adapters to running codes. The readers and conversions of `herec_jax.files` are here too.

The modules `camb`, `cobaya` and `abcmb` need those packages, so import them by name.
"""

from .._moved import moved_attribute
from ..files.conventions import Omega_from_omega, mass_fraction, nucleon_fraction, omega_from_Omega
from ..files.cosmorec import read_cosmorec
from ..files.efficiency import read_efficiency
from ..files.expansion import read_expansion
from ..files.histories import read_history
from ..files.ini import read_ini
from ..files.tables import read_sweep

__all__ = [
    "Omega_from_omega",
    "mass_fraction",
    "nucleon_fraction",
    "omega_from_Omega",
    "read_cosmorec",
    "read_efficiency",
    "read_expansion",
    "read_history",
    "read_ini",
    "read_sweep",
]


def __getattr__(name: str) -> object:
    return moved_attribute(__name__, name)
