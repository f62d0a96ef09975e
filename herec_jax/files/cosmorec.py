"""CosmoRec's parameter file: 26 values, read by position."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..settings import Helium, Hydrogen, Settings
from ..universe import background
from ..universe.cosmology import Cosmology
from .conventions import omega_from_Omega
from .text import number, read_lines, to_number, without_comment

MOST_REDSHIFTS = 1_000_000

_NAMES = (
    "redshifts", "z_first", "z_last", "Yp", "T0", "Omega_m", "Omega_b", "Omega_Lambda", "Omega_k",
    "h", "N_nu", "fudge", "hydrogen_shells", "n_max", "f_ann", "A_2s1s", "helium_shells",
    "absorption", "intercombination", "feedback", "transfer", "corrections_2s", "two_photon",
    "raman",
)  # fmt: skip
_SWITCHES = {
    "redshifts": range(1, MOST_REDSHIFTS + 1),
    "hydrogen_shells": range(3, 11),
    "n_max": range(10, 501),
    "helium_shells": range(2, 11),
    "absorption": range(4),
    "intercombination": range(2),
    "feedback": range(-10, 11),
    "transfer": range(2),
    "corrections_2s": range(3),
    "two_photon": range(11),
    "raman": range(11),
}


class CosmoRecRun(NamedTuple):
    """What a parameter file asks for, with notes wherever we have no equivalent."""

    cosmology: Cosmology
    settings: Settings
    z: np.ndarray  # falling
    output: Path
    notes: list[str]


def _values(path: Path) -> tuple[dict[str, float], list[str]]:
    words = []
    for position, line in enumerate(read_lines(path), start=1):
        found = [word for word in re.split(r"[\s;]+", without_comment(line)) if word]
        if words or (
            found and to_number(found[0]) is not None
        ):  # text above the numbers is a title
            words += [(word, f"{path}, line {position}") for word in found]
    if len(words) < len(_NAMES) + 2:
        raise ValueError(f"{path} has {len(words)} values, and a CosmoRec parameter file has 26")
    values = {}
    for i, (name, (word, where)) in enumerate(zip(_NAMES, words, strict=False), start=1):
        values[name] = value = number(word, f"value {i} ({name})", where)
        if name in _SWITCHES and not (value.is_integer() and int(value) in _SWITCHES[name]):
            low, high = _SWITCHES[name][0], _SWITCHES[name][-1]
            raise ValueError(
                f"{where}: value {i} ({name}) is {word}, not an integer from {low} to {high}"
            )
    (folder, where), (suffix, _) = words[len(_NAMES) : len(_NAMES) + 2]
    if to_number(folder) is not None:
        raise ValueError(
            f"{where}: value 25 is the output folder, not {folder}; is there one value too many?"
        )
    return values, [folder, suffix]


def _cosmology(v: dict[str, float], overrides: dict[str, float], notes: list[str]) -> Cosmology:
    given = {
        "Yp": v["Yp"],
        "T_cmb": v["T0"],
        "h": v["h"],
        "omega_b": omega_from_Omega(v["Omega_b"], v["h"]),
        "omega_cdm": omega_from_Omega(v["Omega_m"] - v["Omega_b"], v["h"]),
        "Omega_k": v["Omega_k"],
        "N_eff": v["N_nu"],
        "m_nu": 0.0,
    }
    if v["A_2s1s"]:
        given["A_2s1s"] = v["A_2s1s"]
    Cosmology(h=v["h"])  # a slip in h would otherwise be reported as one in omega_b
    cosmology = Cosmology(**(given | overrides))
    closure = 1 - v["Omega_m"] - v["Omega_k"]
    if v["Omega_Lambda"] > 0 and abs(v["Omega_Lambda"] - closure) > 1e-3:
        notes.append(
            f"Omega_Lambda = {v['Omega_Lambda']:g} does not add up: {closure:.4g} was used"
        )
    if v["f_ann"] and "p_ann" not in overrides:
        unit_power = background.annihilation_power(cosmology) / background.hydrogen_density(
            cosmology
        )
        if not unit_power:
            raise ValueError("annihilation needs dark matter: Omega_m equals Omega_b")
        cosmology = cosmology.replace(p_ann=v["f_ann"] / unit_power)
        notes.append(
            f"annihilation: p_ann = {cosmology.p_ann:.4g} was used, which injects the same power "
            "but excites hydrogen as well, and does not ionize helium"
        )
    return cosmology


def _helium(v: dict[str, float], notes: list[str]) -> Helium:
    shells, absorption, feedback = (int(v[k]) for k in ("helium_shells", "absorption", "feedback"))
    if not v["intercombination"]:
        notes.append("the intercombination lines cannot be switched off: they were included")
    if absorption == 3:
        return Helium(shells=shells, electron_scattering="fokker-planck")
    if absorption == 2:
        notes.append("there is no fitted diffusion correction: full helium transfer was used")
        return Helium(shells=shells, electron_scattering="none")
    if not absorption and not feedback:
        return Helium(shells=shells, transfer="sobolev")
    if feedback != (-shells if absorption else shells):
        between = "with" if absorption else "without"
        notes.append(
            f"helium feedback was used for all {shells} shells, {between} absorption between lines"
        )
    return Helium(shells=shells, transfer="isolated", continuum_absorption=bool(absorption))


def _hydrogen(v: dict[str, float], notes: list[str]) -> Hydrogen:
    shells, two_photon, raman = (
        min(int(v[k]), 8) for k in ("hydrogen_shells", "two_photon", "raman")
    )
    if v["hydrogen_shells"] > 8:
        notes.append("9p and 10p have no line here: 8 hydrogen shells were used")
    if v["n_max"] != 500:
        notes.append(
            f"hydrogen's effective rates cannot stop at n = {v['n_max']:g}: n = 500 was used"
        )
    if not v["transfer"]:
        return Hydrogen(shells=shells, transfer="sobolev")
    if v["corrections_2s"] == 1 or (v["corrections_2s"] == 0 and two_photon > 2):
        notes.append(
            "the 2s corrections cannot be taken apart: stimulated decay and feedback were used"
        )
    two_photon = max(two_photon, 2) if v["corrections_2s"] or two_photon > 2 else 0
    return Hydrogen(
        shells, "full", "fokker-planck", two_photon_shells=two_photon, raman_shells=raman
    )


def read_cosmorec(path: str | Path, **overrides: float) -> CosmoRecRun:
    """Translate a CosmoRec parameter file. Keyword arguments replace the file's cosmology."""
    values, (folder, suffix) = _values(Path(path))
    notes = ["the Recfast fudge factor has no meaning here, and was not used"]
    cosmology = _cosmology(values, overrides, notes)
    settings = Settings(_helium(values, notes), _hydrogen(values, notes))
    z = np.linspace(values["z_first"], values["z_last"], int(values["redshifts"]))
    return CosmoRecRun(cosmology, settings, np.sort(z)[::-1], Path(folder) / f"Xe{suffix}", notes)
