"""What the translations of each code share: the user's overrides, notes, and sources."""

from collections.abc import Mapping
from typing import Any

from ..sources import naming
from ..universe import background
from ..universe.bbn import bbn_helium
from ..universe.cosmology import PARAMETERS, Cosmology
from .conventions import plain
from .entries import COLUMN, File

FLAG, OURS = "flag", "our default"
ANGLES = ("theta_star", "theta_s", "cosmomc_theta")
_MASSES = "m_nu m_ncdm m_ncdm__1 omega_ncdm N_ncdm meffsterile"
# The entries that a field may follow from, besides its own.
_FROM = {
    "h": " ".join(ANGLES),
    "T_cmb": "omega_g",
    "omega_cdm": "omega_m",
    "Yp": "YpBBN",
    "N_eff": "N_ur omega_ur N_idr N_dg xi_idr massless_neutrinos massless_nu",
    "m_nu": _MASSES,
    "neutrinos": _MASSES,
    "Omega_k": "Omega_de",
    "w0": "w0_fld",
    "wa": "wa_fld",
    "alpha_ratio": "varying_alpha",
    "m_e_ratio": "varying_me",
    "constants": "varying_alpha varying_me alpha_ratio m_e_ratio varying_fundamental_constants",
    "p_ann": "DM_annihilation_efficiency DM_annihilation_cross_section annihilation cosmorec_fdm",
    "decay_fraction": "DM_decay_fraction",
    "decay_rate": "DM_decay_Gamma",
    "efficiency": "f_eff_file chi_type",
    "sources": "DM_annihilation_f_halo PBH_evaporation_fraction PBH_accretion_fraction cross_idm_b",
}


def feeding(field: str) -> list[str]:
    return [plain(name) for name in (field, *_FROM.get(field, "").split())]


def helium_from_bbn(omega_b: Any, N_eff: Any, T_cmb: Any, fit: Any = bbn_helium) -> Any:
    return fit(omega_b * (PARAMETERS["T_cmb"].default / T_cmb) ** 3, N_eff)


def p_ann_of(f_ann: float, cosmology: Cosmology) -> float:
    """For CosmoRec's efficiency in eV/s: the same power."""
    unit_power = background.annihilation_power(cosmology) / background.hydrogen_density(cosmology)
    if not unit_power:
        raise ValueError("annihilation needs dark matter, and there is none")
    return float(f_ann / unit_power)


class Reading:
    """One file or chain, where each of the `given` fields acts as if it replaced that line."""

    def __init__(self, file: File, given: Mapping[str, Any]):
        file.check(given)
        self.file, self.given, self.notes = file, dict(given), file.notes
        self.derived: dict[str, str] = {}  # how, for each field that was

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def default(self, name: str) -> Any:
        return self.file.keys.defaults.get(name, PARAMETERS[name].default)

    def number(self, name: str, h: Any = None) -> Any:
        """A field: the user's, or else the file's, or else the default. A density needs `h`."""
        if name in self.given:
            return self.given[name]
        if not (entry := self.file.get(name)):
            # CLASS's default densities are fractions, which hold their values at its default h.
            scales = h is not None and self.file.is_class and name in self.file.keys.defaults
            default = self.default(name)
            return default * (h / self.default("h")) ** 2 if scales else default
        return entry.value if h is None else entry.value * self.file.h_squared(entry, h)

    def source(self, field: str) -> str:
        """COLUMN, the name of a file, FLAG, or a default, and how the field was derived from it."""
        file = self.file
        found = {file.entries[name][0].source for name in feeding(field) if name in file.taken}
        default = f"{file.keys.code}'s default" if field in file.keys.defaults else OURS
        flagged = field in self.given or (field == "h" and "theta_star" in self.given)
        flagged |= field == "m_nu" and "neutrinos" in self.given and COLUMN not in found
        source = FLAG if flagged else " and ".join(sorted(found)) or default
        return f"{self.derived[field]} ({source})" if field in self.derived else source

    def sources(self, fields: Mapping[str, Any]) -> dict[str, str]:
        """Of each field, and by its flat name of each number and choice in `sources`."""
        given = (name for name, value in fields.items() if value is not None and name != "decays")
        found = {name: self.source(name) for name in given}
        if "sources" in found:
            each, whole = Cosmology(sources=fields["sources"]).sources, found.pop("sources")
            for name in naming.numbers(each) | naming.choices(each):
                found[name] = self.source(name)
            if whole != OURS:  # as objects or by CLASS's keys, which then stand for the defaults
                found = {n: s for n, s in found.items() if n in fields or s != OURS}
                found["sources"] = whole
        return found
