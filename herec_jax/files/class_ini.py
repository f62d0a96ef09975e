"""CLASS's rules, for its .ini files and for the arguments that samplers give it."""

from typing import Any

import numpy as np

from .. import constants as const
from ..sources import naming
from ..universe.cosmology import Cosmology
from ..universe.efficiency import EfficiencyTable, ShareTable
from ..universe.neutrinos import DECOUPLED, Neutrinos
from ..universe.relics import (
    CLASS_TEMPERATURE,
    as_fields,
    densities,
    massless_density,
    species,
    with_densities,
)
from ..universe.varying import StepConstants
from .conventions import P_ANN_PER_SI, plain
from .efficiency import read_efficiency
from .entries import File
from .keys import refusal
from .reading import Reading

_LATEST_STEP = 300.0  # a step in the constants is smoothed, so it must come after recombination
_DEPOSITION = {"f_eff_type": "onthespot fromfile", "chi_type": "ck2004 heat fromzfile fromxfile"}


def _count(reading: Reading) -> int:
    """Of massive species. With no record of CLASS's inputs, a mass implies one."""
    file, given = reading.file, reading.given
    if file.is_class or file.has("N_ncdm"):
        return file.count("N_ncdm", 0)
    if entry := file.one_of("m_nu", "m_ncdm", "omega_ncdm"):
        return int(np.any(entry.value if entry.read else entry.text not in ("0", "0.0")))
    if (entry := file.get("N_ur")) and "m_nu" not in given:
        raise ValueError(
            f"{entry.where}: N_ur leaves the massive neutrinos out: add a column m_ncdm, or give "
            "--m_nu"
        )
    return int(given.get("m_nu", reading.default("m_nu")) > 0)


def _massive(reading: Reading, count: int, h: Any, T_cmb: Any) -> Neutrinos:
    """A density alone sets the mass, and with a mass it sets the degeneracy."""
    file = reading.file
    T, xi = file.each("T_ncdm", count, CLASS_TEMPERATURE), file.each("ksi_ncdm", count, 0.0)
    degeneracies = file.each("deg_ncdm", count, 1.0)
    if file.has("m_nu") or not (file.is_class or file.has("m_ncdm", "omega_ncdm")):  # their sum
        masses = (reading.number("m_nu") / degeneracies.sum(-1))[..., None]
        return species(masses, T, degeneracies, xi)
    masses = file.each("m_ncdm", count, 0.0)
    if file.has("omega_ncdm") and (file.is_class or not masses.any()):
        scale = np.asarray(file.h_squared(file.get("omega_ncdm"), h))[..., None]
        omega = file.each("omega_ncdm", count, 0.0) * scale
        by_mass = densities(species(masses, T, 1.0, xi), T_cmb)
        by_density = with_densities(omega, T_cmb, T, degeneracies, xi).masses
        degeneracies = np.where((masses > 0) & (omega > 0), omega / by_mass, degeneracies)
        masses = np.where(masses > 0, masses, by_density)
    return species(masses, T, degeneracies, xi)


def relics(reading: Reading, h: Any, T_cmb: Any) -> dict[str, Any]:
    file, count = reading.file, _count(reading)
    fields, shares = {"m_nu": file.value("m_nu", 0.0)}, 0.0
    if count:
        massive = _massive(reading, count, h, T_cmb)
        present = np.minimum(file.value("N_ncdm", 1), 1)
        fields, shares = as_fields(massive, file.redundant), massive.shares().sum(-1) * present
        fields["m_nu"] = fields["m_nu"] * present
    entry = file.one_of("N_eff", "N_ur", "omega_ur")
    if (entry and entry.name == "N_eff") or not (entry or file.is_class or file.has("N_idr")):
        return fields | {"N_eff": reading.number("N_eff")}
    N_eff = file.value("N_ur", reading.default("N_eff") - shares * (not file.is_class))
    if entry and entry.name.lower() == "omega_ur":
        N_eff = entry.value * file.h_squared(entry, h) / massless_density(T_cmb)
    elif entry and plain(entry.key) == "neff" and count:
        reading.note(f"{entry.key} was read as N_ur, whose old name it is: the total is Neff")
    if dark := file.one_of("N_idr", "N_dg", "xi_idr"):
        by_temperature = file.value("stat_f_idr", 7 / 8) * 8 / 7 * (dark.value / DECOUPLED) ** 4
        N_eff = N_eff + (by_temperature if plain(dark.key) == "xiidr" else dark.value)
    return fields | {"N_eff": N_eff + shares}


def dark_energy(reading: Reading) -> dict[str, Any]:
    """The fluid exists if Omega_fld says so, or if Omega_Lambda is given and leaves it the rest."""
    file = reading.file
    if not file.is_class or reading.given.get("expansion") is not None:
        return {}
    constant, fluid = file.get("Omega_Lambda"), file.get("Omega_fld")
    if not (np.any(fluid.value) if fluid else constant):
        return {}
    if (law := file.get("fluid_equation_of_state")) and law.text.upper() != "CLP":
        raise refusal(law.where, law.key, "early dark energy", expansion=True)
    w0, wa = file.value("w0_fld", -1.0), file.value("wa_fld", 0.0)
    entry = fluid or (constant if constant and np.any(constant.value) else None)
    if entry and np.any((w0 != -1) | (wa != 0)):
        raise refusal(entry.where, entry.key, "a fluid beside a cosmological constant", True)
    return {"w0": w0, "wa": wa}


def constants(reading: Reading) -> dict[str, Any]:
    file, mode = reading.file, reading.file.get("varying_fundamental_constants")
    if mode is None or mode.text.lower() in ("none", "no"):
        return {}
    if mode.text.lower() != "instantaneous":
        raise refusal(mode.where, mode.key, f"the law {mode.text!r}")
    alpha, m_e = (
        reading.given.get(name, file.value(name, file.value(key, 1.0)))
        for name, key in (("alpha_ratio", "varying_alpha"), ("m_e_ratio", "varying_me"))
    )
    Cosmology(alpha_ratio=alpha, m_e_ratio=m_e)
    if np.all((alpha == 1) & (m_e == 1)):
        return {}
    z = file.value(key := "varying_transition_redshift", 50.0)
    if not np.all((z >= 0) & (z <= _LATEST_STEP)):
        what = f"a sudden step in the constants before z = {_LATEST_STEP:g}"
        raise refusal(file.entries[plain(key)][0].where, key, what)
    width = np.maximum(0.2, 1.1 * abs(np.log(alpha**2 * m_e)))
    reading.note("the step in the constants was smoothed over at least 0.2 in ln(1 + z)")
    step = [x if x.ndim else float(x) for x in np.broadcast_arrays(alpha, m_e, z, width)]
    return {"constants": StepConstants(*step), "alpha_ratio": 1.0, "m_e_ratio": 1.0}


def _table(file: File, key: str, against_x_e: bool = False) -> EfficiencyTable:
    if not (entry := file.get(key)):
        raise ValueError(f"{file.path} needs {key}")
    beside = file.path.parent / entry.text.lstrip("/")
    table = read_efficiency(beside if beside.exists() else entry.text)
    if isinstance(table, ShareTable) != against_x_e:
        wanted, found = ("x_e", "z") if against_x_e else ("z", "x_e")
        raise ValueError(f"{entry.where}: {key} is a table against {found}, and not {wanted}")
    return table


def deposition(file: File) -> tuple[Any, EfficiencyTable | None]:
    """A factor on the injected power, and a table of its deposition."""
    kinds = []
    for key, known in _DEPOSITION.items():
        kinds.append(plain(entry.text) if (entry := file.get(key)) else known.split()[0])
        if entry and kinds[-1] not in known.split():
            raise refusal(entry.where, entry.key, f"deposition by {entry.text!r}")
    factor = file.value("f_eff", 1.0) if kinds[0] == "onthespot" else 1.0
    f_eff = _table(file, "f_eff_file") if kinds[0] == "fromfile" else None
    if kinds[1] == "ck2004":
        return factor, f_eff
    heat = EfficiencyTable([0, 1], [[0, 0, 0, 1, 0]] * 2)
    chi = heat if kinds[1] == "heat" else _table(file, "chi_file", kinds[1] == "fromxfile")
    return factor, chi if f_eff is None else chi.times(f_eff)


def injection(reading: Reading) -> dict[str, Any]:
    file, flags = reading.file, reading.given.keys()
    if not file.is_class:
        file.one_of("p_ann", "DM_annihilation_efficiency", strict=True)
    p_ann = file.value("DM_annihilation_efficiency", 0.0) * P_ANN_PER_SI
    p_ann = p_ann + file.value("annihilation", 0.0) * P_ANN_PER_SI / (const.C / 100) ** 2
    if (entry := file.get("DM_annihilation_cross_section")) and np.any(entry.value):
        mass = file.value("DM_annihilation_mass", 0.0)
        if np.any(p_ann) or not np.all(mass > 0):
            raise ValueError(
                f"{entry.where}: {entry.key} needs DM_annihilation_mass, and no efficiency"
            )
        p_ann = entry.value / mass * file.value("DM_annihilation_fraction", 0.0) ** 2
    fraction, rate = file.value("DM_decay_fraction", 0.0), file.value("DM_decay_Gamma", 0.0)
    names = "p_ann", "decay_fraction", "decay_rate"
    own = [name for name in names if name in flags or file.has(name)]
    particles = np.any(p_ann) or np.any(fraction * rate) or own
    holes = (file.value(f"PBH_{kind}_fraction", 0.0) for kind in ("evaporation", "accretion"))
    own += ["sources"] * bool(flags & naming.KINDS.keys() or file.has(*naming.KINDS))
    if not (own or particles or any(map(np.any, holes)) or reading.given.get("sources")):
        return {}
    if particles and (entry := file.one_of("omega_idm", "f_idm")) and np.any(entry.value):
        raise refusal(entry.where, entry.key, "a second kind of dark matter beside injection")
    factor, table = deposition(file)
    if np.any(factor != 1) and not file.has("f_eff_type"):
        reading.note("f_eff was used, though CLASS reads it only beside f_eff_type = on_the_spot")
    if np.any(factor != 1) and {"p_ann", "decay_fraction", "sources"} & {*own, *flags}:
        reading.note("f_eff does not multiply a flag: that is the deposited power itself")
    powers = {"p_ann": factor * p_ann, "decay_fraction": factor * fraction}
    return powers | {"decay_rate": rate, "efficiency": table}
