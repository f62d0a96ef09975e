"""Other codes' columns, converted to our parameters."""

from typing import Any

import numpy as np

from ..universe.bbn import mass_fraction
from ..universe.cosmology import PARAMETERS
from ..universe.neutrinos import DECOUPLED, Neutrinos
from .conventions import P_ANN_PER_SI
from .relics import CLASS_TEMPERATURE, densities, with_densities

Columns = dict[str, np.ndarray]

_CLASS_SHARE = (CLASS_TEMPERATURE / DECOUPLED) ** 4
# One ordinary massive neutrino is all that a row can have.
_ORDINARY = {
    "N_ncdm": (0, 1),
    "deg_ncdm": (1,),
    "T_ncdm": (CLASS_TEMPERATURE,),
    "num_massive_neutrinos": (0, 1),
}


def _neutrinos(columns: Columns, given: dict[str, Any], where: str) -> None:
    for name, allowed in _ORDINARY.items():
        if name in columns and not np.isin(columns[name], allowed).all():
            raise ValueError(
                f"{where}: {name} asks for other than one ordinary massive neutrino: --ignore "
                f"{name!r} "
                "gives one species the whole mass"
            )
    T_cmb = given.get("T_cmb", PARAMETERS["T_cmb"].default)
    for name in ("m_ncdm", "omnuh2", "omeganuh2", "omega_ncdm"):
        if name in columns and "m_nu" not in columns:
            values = columns[name] * (
                1 if name == "m_ncdm" else (T_cmb / columns.get("T_cmb", T_cmb)) ** 3
            )
            columns["m_nu"] = (
                values if name == "m_ncdm" else np.asarray(with_densities(values, T_cmb).masses)
            )
    if "N_ncdm" in columns and not columns["N_ncdm"].any():
        columns["m_nu"] = 0 * columns["N_ncdm"]
    if "N_ur" in columns and "N_eff" not in columns:
        if (mass := columns.get("m_nu", given.get("m_nu"))) is None:
            raise ValueError(
                f"{where}: N_ur leaves the massive neutrinos out: add a column m_ncdm, or give "
                "--m_nu"
            )
        columns["N_eff"] = columns["N_ur"] + _CLASS_SHARE * columns.get("N_ncdm", np.any(mass))


def _dark_matter(columns: Columns, given: dict[str, Any], where: str) -> None:
    """From the density of all matter, where it has no column of its own."""
    name = next((name for name in ("omegamh2", "omega_m", "Omega_m") if name in columns), None)
    if name is None or "omega_cdm" in columns:
        return
    known = {key: parameter.default for key, parameter in PARAMETERS.items()} | given | columns
    if "omega_cdm" in given:
        raise ValueError(f"{where}: give a column {name} or --omega_cdm, not both")
    masses = np.clip(np.nan_to_num(known["m_nu"]), 0, PARAMETERS["m_nu"].high) + 0 * columns[name]
    neutrinos = densities(Neutrinos(np.nan_to_num(masses)), PARAMETERS["T_cmb"].default) * (
        masses > 0
    )
    matter = columns[name] * (known["h"] ** 2 if name == "Omega_m" else 1)
    columns["omega_cdm"] = matter - known["omega_b"] - neutrinos * (known["T_cmb"] / 2.7255) ** 3


def to_parameters(
    columns: Columns, given: dict[str, Any], is_chain: bool, angles: list[str], where: str
) -> Columns:
    """A column that only repeats another, as Omega_m does omega_cdm, is a derived one."""
    if "H0" in columns:
        h = columns.pop("H0") / 100
        if not np.allclose(columns.setdefault("h", h), h, rtol=1e-4, equal_nan=True):
            raise ValueError(f"{where}: give h or H0, not both")
    if angles and "h" not in columns | given:
        raise ValueError(
            f"{where}: {angles[0]} sets h, which is not derived row by row: add a column H0, or "
            "give --h"
        )
    # Y_p is the nucleon fraction in a chain, as in Cobaya, and else another way to write Yp.
    for name in ("Y_p", "YpBBN"):
        if name in columns and "Yp" not in columns:
            columns["Yp"] = (
                mass_fraction(columns[name]) if is_chain or name == "YpBBN" else columns[name]
            )
    if "DM_annihilation_efficiency" in columns:
        if "p_ann" in columns:
            raise ValueError(f"{where}: give p_ann or DM_annihilation_efficiency, not both")
        columns["p_ann"] = columns["DM_annihilation_efficiency"] * P_ANN_PER_SI
    _neutrinos(columns, given, where)
    _dark_matter(columns, given, where)
    return {name: values for name, values in columns.items() if name in PARAMETERS}
