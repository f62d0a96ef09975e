"""CLASS's keys for halos, black holes, and dark matter that scatters on baryons."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..sources import (
    BaryonScattering,
    DiskAccretion,
    EvaporatingBlackHoles,
    HaloAnnihilation,
    Source,
    SphericalAccretion,
    hawking,
)
from ..universe.cosmology import Cosmology
from .class_ini import deposition
from .entries import Entry, File
from .keys import refusal
from .reading import Reading

_OTHER_COUPLINGS = ("u_idm_g", "cross_idm_g", "a_idm_dr", "a_dark", "Gamma_0_nadm")
_AGE = 4.4e17  # of the universe, s


def _on(file: File, key: str) -> Entry | None:
    return entry if (entry := file.get(key)) and np.any(entry.value) else None


def _interacting(file: File, fields: dict[str, Any]) -> Any:
    """The share of the dark matter that CLASS calls idm."""
    entry = file.one_of("omega_idm", "f_idm")
    if not (entry and np.any(entry.value)):
        return 0.0
    if entry.name.lower() == "f_idm":
        return entry.value
    return entry.value * file.h_squared(entry, fields["h"]) / fields["omega_cdm"]


def _holes(reading: Reading, fields: dict[str, Any], kind: str) -> dict[str, Any] | None:
    """CLASS counts their fraction in the dark matter that does not interact."""
    file = reading.file
    if not (fraction := _on(file, f"PBH_{kind}_fraction")):
        return None
    if not (mass := _on(file, f"PBH_{kind}_mass")):
        raise ValueError(f"{fraction.where}: {fraction.key} needs PBH_{kind}_mass")
    f_eff, _ = deposition(file)
    if np.any(f_eff != 1):
        reading.note(f"{fraction.key} was multiplied by f_eff")
    cold = 1 - _interacting(file, fields)
    return {"fraction": fraction.value * f_eff * cold, "mass": mass.value}


def _accretion(reading: Reading, holes: dict[str, Any]) -> Source:
    file, recipe = reading.file, reading.file.get("PBH_accretion_recipe")
    speed = file.value("PBH_accretion_relative_velocities", -1.0)
    eigenvalue = file.value("PBH_accretion_eigenvalue", 0.1)
    delta = np.unique(file.value("PBH_accretion_ADAF_delta", 1e-3))
    if delta.size > 1 or np.unique(speed < 0).size > 1:
        raise ValueError(f"{file.path}: the rows must share one recipe of accretion")
    if recipe is None or recipe.text == "disk_accretion":
        if np.any(speed >= 0):
            reading.note("PBH_accretion_relative_velocities does not act on disks, as in CLASS")
        return DiskAccretion(**holes, eigenvalue=eigenvalue, electron_heating=delta.item())
    if recipe.text != "spherical_accretion":
        raise refusal(recipe.where, recipe.key, f"the recipe {recipe.text!r}")
    if np.any(eigenvalue != 0.1) or delta.item() != 1e-3:
        reading.note("PBH_accretion_eigenvalue and ADAF_delta do not act on spheres, as in CLASS")
    if np.all(speed < 0):
        return SphericalAccretion(**holes, motion="effective")
    return SphericalAccretion(**holes, motion="fixed", speed=speed)


def _scattering(reading: Reading, cross_section: Entry, fraction: Any) -> Source:
    file = reading.file
    for key in _OTHER_COUPLINGS:
        if entry := _on(file, key):
            raise refusal(entry.where, entry.key, "radiation that heats scattering dark matter")
    if np.any((power := file.value("n_index_idm_b", 0.0)) % 1):
        reading.note("n_index_idm_b was used as it stands, though CLASS drops its decimals")
    mass = file.value("m_idm", 1e9) / 1e9
    return BaryonScattering(
        cross_section=cross_section.value, power=power, mass=mass, fraction=fraction
    )


def _in_file(reading: Reading, fields: dict[str, Any]) -> Iterator[Source]:
    file = reading.file
    if (boost := _on(file, "DM_annihilation_f_halo")) and np.any(fields["p_ann"]):
        redshift = file.value("DM_annihilation_z_halo", 30.0)  # of 0, it switches them off
        yield HaloAnnihilation(boost=boost.value * (redshift != 0), redshift=redshift)
    if holes := _holes(reading, fields, "evaporation"):
        yield EvaporatingBlackHoles(**holes)
        if np.any(hawking.lifetime(holes["mass"]) < 2 * _AGE):
            reading.note(
                "the black holes evaporate to the end, though CLASS stops at half the mass"
            )
    if holes := _holes(reading, fields, "accretion"):
        yield _accretion(reading, holes)
    if cross_section := _on(file, "cross_idm_b"):
        if np.any(fraction := _interacting(file, fields)):
            yield _scattering(reading, cross_section, fraction)
        else:
            reading.note("cross_idm_b does nothing without f_idm or omega_idm, as in CLASS")


def sources(reading: Reading, fields: dict[str, Any]) -> dict[str, Any]:
    """The file's, and the user's own, which replace those of the same name."""
    if not (found := list(_in_file(reading, fields))):
        return {}
    given = Cosmology(sources=reading.given.get("sources")).sources or ()
    names = {source.name for source in given}
    return {"sources": (*(source for source in found if source.name not in names), *given)}
