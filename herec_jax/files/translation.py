"""From any code's entries to the fields of `Cosmology`. Each number may be a column of them."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import jax
import numpy as np

from ..analysis.acoustic_scales import Angle, find_h
from ..universe.bbn import fitted_helium, mass_fraction
from ..universe.cosmology import PARAMETERS, Cosmology, releases_energy
from ..universe.relics import massless_density, neutrino_density
from . import camb_ini, class_ini, class_sources, named_sources
from .reading import ANGLES, Reading, helium_from_bbn

_OWN_STEPS = ("h", "T_cmb", "omega_b", "omega_cdm", "N_eff", "m_nu", "Yp")
_CLASS_RELICS = ("N_ur", "N_idr", "N_ncdm", "m_ncdm", "deg_ncdm", "T_ncdm", "ksi_ncdm")


def _temperature(reading: Reading, h: Any) -> Any:
    entry, standard = reading.file.one_of("T_cmb", "omega_g"), PARAMETERS["T_cmb"].default
    if entry and entry.name != "T_cmb" and "T_cmb" not in reading.given:
        photons = massless_density(standard) * 8 / 7 * (11 / 4) ** (4 / 3)
        return standard * (entry.value * reading.file.h_squared(entry, h) / photons) ** 0.25
    return reading.number("T_cmb")


def _neutrinos(reading: Reading, h: Any, T_cmb: Any) -> dict[str, Any]:
    file, given = reading.file, reading.given
    if file.is_class or file.has(*_CLASS_RELICS):
        if np.any(file.value("meffsterile", 0.0)):
            raise ValueError(f"{file.path}: give meffsterile or CLASS's keys of relics, not both")
        fields = class_ini.relics(reading, h, T_cmb)
    else:
        by_state = file.has("massless_neutrinos") and not file.has("m_nu")
        fields = (camb_ini.eigenstates if by_state else camb_ini.total_mass)(reading, h, T_cmb)
    if {"m_nu", "neutrinos"} & given.keys():
        own = "m_nu" not in given and (entry := file.get("m_nu")) and not entry.role
        fields = {"N_eff": fields["N_eff"], "m_nu": file.value("m_nu", 0.0) if own else 0.0}
    return fields | {name: given[name] for name in ("N_eff", "m_nu", "neutrinos") if name in given}


def _dark_matter(reading: Reading, fields: dict[str, Any]) -> Any:
    """With that which interacts only with the dark sector or the photons: it changes H(z) alike."""
    file, h = reading.file, fields["h"]
    entry, other = file.one_of("omega_cdm", "omega_m"), file.get("omega_idm")
    if entry and entry.name.lower() != "omega_cdm" and "omega_cdm" not in reading.given:
        return entry.value * file.h_squared(entry, h) - fields["omega_b"] - neutrino_density(fields)
    return reading.number("omega_cdm", h) + file.value("omega_idm", 0.0) * file.h_squared(other, h)


def _helium(reading: Reading, fields: dict[str, Any]) -> Any:
    entry = None if "Yp" in reading.given else reading.file.one_of("Yp", "YpBBN")
    if entry and entry.text.lower() != "bbn":
        return entry.value if entry.name == "Yp" else mass_fraction(entry.value)
    if not entry and not isinstance(Yp := reading.given.get("Yp", reading.default("Yp")), str):
        return Yp
    omega_b, N_eff, T_cmb = (fields[name] for name in ("omega_b", "N_eff", "T_cmb"))
    Yp = np.asarray(helium_from_bbn(omega_b, N_eff, T_cmb, fitted_helium))  # NaN out of range
    if np.isnan(Yp).all():
        helium_from_bbn(omega_b, N_eff, T_cmb)  # raises
    reading.derived["Yp"] = "BBN"
    alpha = getattr(fields.get("constants"), "alpha", 1.0) if reading.file.is_class else 1.0
    return Yp[()] * (1 + reading.file.value("bbn_alpha_sensitivity", 1.0) * (alpha - 1))


def translate(reading: Reading, h: Any) -> dict[str, Any]:
    """All the fields, at this h."""
    file, given = reading.file, reading.given
    fields = {name: reading.default(name) for name in PARAMETERS}
    fields |= class_ini.dark_energy(reading) | class_ini.injection(reading)
    fields |= {name: file.value(name, fields[name]) for name in fields if name not in _OWN_STEPS}
    fields |= {name: value for name, value in given.items() if name not in ANGLES}
    fields |= {"h": h, "T_cmb": _temperature(reading, h), "omega_b": reading.number("omega_b", h)}
    fields |= _neutrinos(reading, h, fields["T_cmb"]) | class_ini.constants(reading)
    fields["omega_cdm"] = _dark_matter(reading, fields)
    fields["Yp"] = _helium(reading, fields)
    fields |= class_sources.sources(reading, fields)
    fields |= camb_ini.curvature(reading, fields) | camb_ini.annihilation(reading, fields)
    fields["decays"] = releases_energy(fields["decay_fraction"], fields["decay_rate"])
    return named_sources.sources(reading, fields)


def angle_of(reading: Reading) -> Angle | None:
    """The acoustic scale, if that is what sets h."""
    given, entry = reading.given, reading.file.one_of("h", *ANGLES)
    if "theta_star" in given:
        name, key, theta = "theta_star", "--theta_star", given["theta_star"]
    elif entry and entry.name != "h" and "h" not in given:
        name = next(name for name in ANGLES if reading.file.has(name))
        key, theta = f"{entry.where}: {entry.key}", entry.value
    else:
        return None
    if given.get("expansion") is not None:
        raise ValueError(f"{key} cannot set h beside a table of H(z): give --h in its place")
    radians = np.where(theta > 0.3, theta / 100, theta)  # codes differ in that factor
    if not ((radians > 0.003) & (radians < 0.03)).any():
        raise ValueError(f"{key} = {np.ravel(theta)[0]:g} is no acoustic scale")
    reading.derived["h"] = name
    return Angle(name, radians)


def some_rows(reading: Reading, index: np.ndarray | int) -> Reading:
    def pick(read: Callable[[], Any]) -> Any:
        return jax.tree.map(lambda values: values[index] if np.ndim(values) else values, read())

    part = copy(reading)
    part.file = copy(reading.file)
    part.file.entries = {
        name: [entry._replace(read=entry.read and partial(pick, entry.read)) for entry in found]
        for name, found in reading.file.entries.items()
    }
    return part


def cosmology_of(reading: Reading) -> Cosmology:
    """Of a file with one."""
    file = reading.file
    if angle := angle_of(reading):
        if np.isnan(h := find_h(angle, lambda h: translate(reading, h))):
            raise ValueError(f"{file.path}: no h in range gives {angle.name} = {angle.radians:g}")
        reading.note(f"h = {h:.5f} was derived from {angle.name}")
    else:
        Cosmology(h=(h := reading.number("h")))  # or a slip would be reported as one in a density
    cosmology = Cosmology(**translate(reading, h))
    for name in ("h", "T_cmb", "omega_b", "omega_cdm", "Yp"):
        if file.entries and reading.source(name).endswith("default"):
            reading.note(f"{name} is not in the file: {getattr(cosmology, name):g} was used")
    if file.reionizes:
        reading.note("the file's reionization is left out, unless you give --tau")
    if "Yp" in reading.derived:
        reading.note(f"Yp = {cosmology.Yp:.5f} was derived from BBN")
    return cosmology
