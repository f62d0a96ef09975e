"""CAMB's parameters as a `Cosmology`, and its history."""

import os
import warnings
from typing import Any

import camb
import numpy as np
from camb.constants import m_H

from ... import constants as const
from ...compilation import has_started
from ...errors import unknown
from ...results.history import History
from ...settings import Settings
from ...solve import solve
from ...sources import naming
from ...universe.cosmology import PARAMETERS, Cosmology
from ...universe.expansion import ClusteringTable, HubbleTable
from ...universe.relics import camb_neutrinos, with_densities_quickly
from .model import Recipe, recipe_of, without_history

# The fields that CAMB lacks.
OWN_NUMBERS = (
    "A_2s1s", "alpha_ratio", "m_e_ratio", "p_ann", "clumping", "delta_1", "delta_2", "f_2",
    "decay_fraction", "decay_rate", *naming.NUMBERS,
)  # fmt: skip
OWN_FIELDS = (
    *OWN_NUMBERS,
    "deposition",
    "efficiency",
    "constants",
    "sources",
    "zones",
    *naming.CHOICES,
)

_Z = np.expm1(np.linspace(0, np.log(1e9), 1000))
_forked_from_jax = False


def _after_fork() -> None:
    global _forked_from_jax
    _forked_from_jax = has_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def require_working_jax() -> None:
    if _forked_from_jax:
        raise RuntimeError(
            "this process was forked after JAX had started, and JAX would hang in it: use "
            'multiprocessing.get_context("spawn")'
        )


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
    fields = camb_neutrinos(
        params.omnuh2, params.num_nu_massless, numbers, degeneracies, fractions, params.TCMB,
        search=with_densities_quickly,
    )  # fmt: skip
    return fields | {"m_nu": round(fields["m_nu"], 4)}


def recipe_for(params: Any, settings: Settings | None, fields: dict[str, Any]) -> Recipe:
    """What `params` carries from our `set_params`, with any new settings and fields over it."""
    for name in fields.keys() - set(OWN_FIELDS):
        if name in vars(Cosmology()):
            raise ValueError(f"{name} comes from CAMB's parameters: set it there")
        raise ValueError(unknown("field", name, OWN_FIELDS))
    if not isinstance(params, camb.CAMBparams):
        raise ValueError(f"expected a camb.CAMBparams, not {type(params).__name__}")
    if getattr(params.Recomb, "fdm", 0):
        raise ValueError("CosmoRec's fdm is not read: set it to 0, and give p_ann")
    if fields:
        Cosmology(**naming.gathered(fields))  # refuses a value out of range
    carried = recipe_of(params) or Recipe(Settings(), {})
    return Recipe(carried.settings if settings is None else settings, carried.fields | fields)


def expansion_rate(params: Any, z: Any) -> Any:
    """CAMB's H(z), for which no history is solved."""
    return camb.get_background(without_history(params), no_thermo=True).hubble_parameter(z)


def from_camb(params: Any, **fields: Any) -> Cosmology:
    """The cosmology of a `camb.CAMBparams`. Keywords give the fields that CAMB lacks.

    Its expansion and density of nuclei are CAMB's own, so any neutrinos or dark energy count. To
    vary the parameters behind H(z) afterwards, set `expansion=None` with `Cosmology.replace`.
    """
    fields = recipe_for(params, None, fields).fields
    for message in naming.idle(fields):
        warnings.warn(message, stacklevel=2)
    late = {
        "w0": getattr(params.DarkEnergy, "w", -1.0),
        "wa": getattr(params.DarkEnergy, "wa", 0.0),
    }
    clusters = getattr(params.DarkEnergy, "cs2", 1) != 1 and late != {"w0": -1, "wa": 0}
    return Cosmology(
        Yp=params.YHe,
        omega_b=params.ombh2,
        omega_cdm=params.omch2,
        h=params.h,
        T_cmb=params.TCMB,
        Omega_k=params.omk,
        n_H_ratio=const.HYDROGEN_MASS / (1e3 * m_H),  # its atom holds deuterium
        expansion=(ClusteringTable if clusters else HubbleTable)(_Z, expansion_rate(params, _Z)),
        **{k: v for k, v in late.items() if PARAMETERS[k].low <= v <= PARAMETERS[k].high},
        **_relics(params),
        **naming.gathered(fields),
    )


def history_of(params: Any, settings: Settings | None = None, **fields: Any) -> History:
    """Our history for a `camb.CAMBparams`, and for keywords that give the fields which it lacks."""
    require_working_jax()
    history = solve(from_camb(params, **fields), recipe_for(params, settings, {}).settings)
    if not history.ok:
        raise ValueError(f"the solve failed for {history.cosmology}")
    return history
