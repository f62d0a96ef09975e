"""CAMB's rules, for its .ini files and for the arguments that samplers give it."""

from typing import Any

import jax
import numpy as np

from ..universe.cosmology import PARAMETERS, Cosmology
from ..universe.neutrinos import SHARE, TEMPERATURE
from ..universe.relics import (
    as_fields,
    camb_neutrinos,
    in_hierarchy,
    neutrino_density,
    species,
    with_densities,
)
from .conventions import plain
from .entries import Entry
from .reading import Reading, p_ann_of

_LEAST_SUMS = {"normal": 0.0601, "inverted": 0.1001}  # eV, up to which the heavy ones get it all
_STERILE_MASS = 94.07  # eV for each unit of Omega h^2, which defines meffsterile


def chosen_densities(entries: dict[str, list[Entry]]) -> dict[str, list[Entry]]:
    """Without the set that `use_physical` turns off."""
    physical = "ombh2" in entries or "omegabaryon" not in entries
    if not (entries["usephysical"][0].is_true if "usephysical" in entries else physical):
        return {k: e for k, e in entries.items() if k not in ("ombh2", "omch2", "omnuh2", "omk")}
    if "omegacdm" in entries and not {"omch2", "omegabaryon"} & entries.keys():  # our own name
        entries = entries | {"omch2": [e._replace(key="omch2") for e in entries["omegacdm"]]}
    fractions = ("omegabaryon", "omegacdm", "omeganeutrino", "omegalambda")
    return {key: found for key, found in entries.items() if key not in fractions}


def eigenstates(reading: Reading, h: float, T_cmb: float) -> dict[str, Any]:
    file, share = reading.file, reading.file.get("share_delta_neff")
    omega = file.value("omega_ncdm", 0.0) * file.h_squared(file.get("omega_ncdm"), h)
    states, entry = file.count("nu_mass_eigenstates", 1), file.get("massive_neutrinos")
    numbers = entry.values(states) if entry and entry.text != "0" and states else []
    degeneracies, fractions = None, [1.0]
    if sum(numbers):
        if share and not share.is_true:
            if not file.get("nu_mass_degeneracies"):
                raise ValueError(f"{share.where}: share_delta_neff = F needs nu_mass_degeneracies")
            degeneracies = file.each("nu_mass_degeneracies", states, 0.0).tolist()
        fractions = file.each("nu_mass_fractions", states, 1.0).tolist()
        if abs(sum(fractions) - 1) > 1e-4:
            raise ValueError(f"{file.path}: nu_mass_fractions must add up to 1")
    elif omega > 1e-7:
        raise ValueError(f"{file.path}: omnuh2 = {omega:g} needs massive_neutrinos")
    massless = file.value("massless_neutrinos", 0)
    fields = camb_neutrinos(omega, massless, numbers, degeneracies, fractions, T_cmb)
    return fields | {"N_eff": file.value("N_eff", fields["N_eff"])}


def _masses(total: np.ndarray, count: int, hierarchy: Entry | None) -> np.ndarray:
    """Of each species, along a new last axis."""
    word = hierarchy.text.lower() if hierarchy else "degenerate"
    if word in ("degenerate", "3"):
        return np.repeat(total[..., None] / count, count, -1)
    if (word := {"1": "normal", "2": "inverted"}.get(word, word)) not in _LEAST_SUMS:
        raise ValueError(f"{hierarchy and hierarchy.where}: unknown neutrino_hierarchy {word!r}")
    if (total <= _LEAST_SUMS[word]).all():
        return _masses(total, 1 if word == "normal" else 2, None)
    return np.stack(in_hierarchy(word, total), -1)


def total_mass(reading: Reading, h: Any, T_cmb: Any) -> dict[str, Any]:
    """From `mnu` or a density, shared out as `camb.set_params` does."""
    file, standard = reading.file, PARAMETERS["N_eff"].default
    count = file.count("num_massive_neutrinos", 1)
    N_eff, entry = reading.number("N_eff"), file.one_of("m_nu", "omega_ncdm")
    if not file.has("N_eff") and (
        massless := file.get("massless_nu") or file.get("massless_neutrinos")
    ):
        N_eff = massless.value + file.value("massive_neutrinos", count)
    sterile = file.value("meffsterile", 0.0) / _STERILE_MASS * (T_cmb / 2.7255) ** 3
    total, count = file.value("m_nu", reading.default("m_nu") * (count > 0)), max(count, 1)
    if entry and entry.name != "m_nu":
        omega = np.asarray(entry.value * file.h_squared(entry, h) - sterile)
        total = count * with_densities(omega[..., None] / count, T_cmb).masses[..., 0]
    counted = file.has("num_massive_neutrinos", "neutrino_hierarchy")
    if file.form == "camb_chain" and np.any(total > 0.1) and not counted:
        reading.note("no number of massive neutrinos was found: one has the whole mass")
    masses = _masses(np.asarray(total), count, file.get("neutrino_hierarchy"))
    if (masses.shape[-1] == 1 or not masses.any()) and not np.any(sterile):
        return {"N_eff": N_eff, "m_nu": total}
    room = np.asarray(N_eff)[..., None] / (SHARE * masses.shape[-1])  # too little makes them cooler
    active = species(masses, TEMPERATURE * np.minimum(room, 1) ** 0.25)
    if not np.any(sterile):
        return {"N_eff": N_eff} | as_fields(active)
    extra = np.maximum(np.asarray(N_eff - standard)[..., None], 1e-6) / SHARE
    last = with_densities(np.asarray(sterile)[..., None], T_cmb, TEMPERATURE, extra)
    both = jax.tree.map(lambda a, b: np.stack(np.broadcast_arrays(*a.T, *b.T), -1), active, last)
    return {"N_eff": N_eff} | as_fields(both)


def curvature(reading: Reading, fields: dict[str, Any]) -> dict[str, Any]:
    """What the matter and `omega_lambda` leave."""
    entry = reading.file.one_of("Omega_k", "Omega_de")
    if not entry or entry.name == "Omega_k" or "Omega_k" in reading.given:
        return {}
    matter = fields["omega_b"] + fields["omega_cdm"] + neutrino_density(fields)
    return {"Omega_k": 1 - entry.value - matter / fields["h"] ** 2}


def annihilation(reading: Reading, fields: dict[str, Any]) -> dict[str, Any]:
    file, model = reading.file, reading.file.get("recombination_model")
    if model and plain(model.text) not in ("recfast", "cosmorec", "hyrec"):
        raise ValueError(f"{model.where}: unknown recombination_model {model.text!r}")
    f_ann = file.value("cosmorec_fdm", 0.0) if model and plain(model.text) == "cosmorec" else 0.0
    if not f_ann or "p_ann" in reading.given or file.has("p_ann"):
        return {}
    reading.note("cosmorec_fdm became the p_ann of the same power")
    return {"p_ann": p_ann_of(f_ann, Cosmology(**fields))}
