"""Other codes, their files and their conventions.

`herec_jax.interop.camb` and `herec_jax.interop.abcmb` need those packages, so import them by name.
"""

from .conventions import Omega_from_omega, mass_fraction, nucleon_fraction, omega_from_Omega
from .cosmorec import read_cosmorec
from .ini import read_ini
from .tables import read_expansion, read_sweep

__all__ = [
    "Omega_from_omega",
    "mass_fraction",
    "nucleon_fraction",
    "omega_from_Omega",
    "read_cosmorec",
    "read_expansion",
    "read_ini",
    "read_sweep",
]
