"""The names and conventions that other codes use for the same parameters."""

import re
from typing import Any

from ..constants import ELECTRON_VOLT
from ..sources import naming
from ..universe.bbn import mass_fraction as mass_fraction
from ..universe.bbn import nucleon_fraction as nucleon_fraction
from ..universe.cosmology import PARAMETERS

P_ANN_PER_SI = 1e6 * 1e9 * ELECTRON_VOLT / 1e7  # 1 m^3/s/J in cm^3/s/GeV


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
    "Yp": ("YHe", "helium_fraction", "yheused"),
    "omega_b": ("ombh2", "omegabh2"),
    "omega_cdm": ("omch2", "omegach2", "omegacdmh2", "omega_c"),
    "T_cmb": ("temp_cmb", "T0"),
    "N_eff": ("nnu",),
    "Omega_k": ("omk",),
    "w0": ("w", "w0_fld"),
    "wa": ("wa_fld",),
    "H0": ("hubble",),
    "alpha_ratio": ("varying_alpha",),
    "m_e_ratio": ("varying_me",),
    "decay_fraction": ("DM_decay_fraction",),
    "decay_rate": ("DM_decay_Gamma",),
}
# Our name, or "H0", for each plain spelling.
SPELLINGS = {
    plain(other): name for name in (*PARAMETERS, "H0") for other in (name, *_USUAL.get(name, ()))
}
SOURCE_SPELLINGS = {plain(name): name for name in naming.KINDS}
