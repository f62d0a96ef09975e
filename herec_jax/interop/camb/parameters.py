"""CAMB's parameters as a `Cosmology`."""

from functools import lru_cache
from typing import Any

import camb
import numpy as np
from camb.constants import m_H

from ... import constants as const
from ...errors import unknown
from ...files.relics import camb_neutrinos
from ...universe.cosmology import PARAMETERS, Cosmology

# The fields that CAMB lacks.
OWN_NUMBERS = (
    "A_2s1s", "alpha_ratio", "m_e_ratio", "p_ann", "clumping", "delta_1", "delta_2", "f_2",
    "decay_fraction", "decay_rate",
)  # fmt: skip
OWN_FIELDS = (*OWN_NUMBERS, "deposition", "efficiency", "constants")

_Z = np.expm1(np.linspace(0, np.log(1e9), 1000))
_neutrinos = lru_cache(maxsize=8)(camb_neutrinos)


def _relics(params: Any) -> dict[str, Any]:
    states = range(params.nu_mass_eigenstates if params.num_nu_massive else 0)
    numbers, degeneracies, fractions = (
        tuple(values[i] for i in states)
        for values in (
            params.nu_mass_numbers,
            params.nu_mass_degeneracies,
            params.nu_mass_fractions,
        )
    )
    degeneracies = None if params.share_delta_neff else degeneracies
    fields = _neutrinos(
        params.omnuh2, params.num_nu_massless, numbers, degeneracies, fractions, params.TCMB
    )
    return fields | {"m_nu": round(fields["m_nu"], 4)}


def from_camb(params: Any, **fields: Any) -> Cosmology:
    """The cosmology of a `camb.CAMBparams`. Keywords give the fields that CAMB lacks.

    Its expansion and density of nuclei are CAMB's own, so any neutrinos or dark energy count. To
    vary the parameters behind H(z) afterwards, set `expansion=None` with `Cosmology.replace`.
    """
    for name in fields.keys() - set(OWN_FIELDS):
        if name in vars(Cosmology()):
            raise ValueError(f"{name} comes from CAMB's parameters: set it there")
        raise ValueError(unknown("field", name, OWN_FIELDS))
    if not isinstance(params, camb.CAMBparams):
        raise ValueError(f"expected a camb.CAMBparams, not {type(params).__name__}")
    if getattr(params.Recomb, "fdm", 0):
        raise ValueError("CosmoRec's fdm is not read: set it to 0, and give p_ann")
    late = {
        "w0": getattr(params.DarkEnergy, "w", -1.0),
        "wa": getattr(params.DarkEnergy, "wa", 0.0),
    }
    return Cosmology(
        Yp=params.YHe,
        omega_b=params.ombh2,
        omega_cdm=params.omch2,
        h=params.h,
        T_cmb=params.TCMB,
        Omega_k=params.omk,
        n_H_ratio=const.HYDROGEN_MASS / (1e3 * m_H),  # its atom holds deuterium
        expansion=(_Z, camb.get_background(params, no_thermo=True).hubble_parameter(_Z)),
        **{k: v for k, v in late.items() if PARAMETERS[k].low <= v <= PARAMETERS[k].high},
        **_relics(params),
        **fields,
    )
