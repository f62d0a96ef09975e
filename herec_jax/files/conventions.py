"""The names and conventions that other codes use for the same parameters."""

import re
from typing import Any

from ..universe.bbn import mass_fraction as mass_fraction
from ..universe.bbn import nucleon_fraction as nucleon_fraction
from ..universe.cosmology import PARAMETERS


def omega_from_Omega(Omega: Any, h: Any) -> Any:
    """The physical density Omega h^2, from the fraction of the critical density."""
    return Omega * h**2


def Omega_from_omega(omega: Any, h: Any) -> Any:
    """The fraction of the critical density, from the physical density."""
    return omega / h**2


def plain(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_\-*^.]", "", name).lower()


_USUAL = {
    "Yp": ("YHe", "helium_fraction"),
    "omega_b": ("ombh2", "omegabh2"),
    "omega_cdm": ("omch2", "omegach2", "omegacdmh2", "omega_c"),
    "T_cmb": ("temp_cmb", "T0"),
    "N_eff": ("nnu",),
    "Omega_k": ("omk",),
    "w0": ("w", "w0_fld"),
    "wa": ("wa_fld",),
    "H0": ("hubble",),
}
# Our name, or "H0", for each plain spelling.
SPELLINGS = {
    plain(other): name for name in (*PARAMETERS, "H0") for other in (name, *_USUAL.get(name, ()))
}
# Spelt just so, these are fractions of the critical density.
FRACTIONS = {"Omega_b": "omega_b", "Omega_cdm": "omega_cdm", "Omega_c": "omega_cdm"}
