"""CosmoRec's parameter files: 26 values read by position, or keys and values since version 3."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..settings import Helium, Hydrogen, Settings
from ..sources import naming
from ..text import number, read_lines, to_number, without_comment
from ..universe.cosmology import PARAMETERS, Cosmology
from .assignments import ini_file, read_entries
from .conventions import omega_from_Omega
from .entries import Edits, File
from .keys import keys_of, refusal
from .reading import Reading, helium_from_bbn, p_ann_of

MOST_REDSHIFTS = 1_000_000

# In their order: version 3's key, what stands in if that is missing, and the range of a switch.
_VALUES: dict[str, tuple] = {
    "redshifts": ("nzpts", 3000, 1, MOST_REDSHIFTS), "z_first": ("zstart", 3000),
    "z_last": ("zend", 0), "Yp": ("Yp", None), "T0": ("T_cmb", None), "Omega_m": ("Omega_m", None),
    "Omega_b": ("Omega_b", None), "Omega_Lambda": ("Omega_L", 0), "Omega_k": ("Omega_k", 0),
    "h": ("h100", None), "N_nu": ("N_eff", None), "fudge": ("Recfast fudge factor", 0),
    "hydrogen_shells": ("number of hydrogen shells", 3, 3, 10),
    "n_max": ("nS for effective HI rates", 500, 10, 500), "f_ann": ("f_ann", 0),
    "A_2s1s": ("A2s1s", 0), "helium_shells": ("number of helium shells", 2, 2, 10),
    "absorption": ("HI absorption", 2, 0, 3),
    "intercombination": ("spin forbidden transitions", 1, 0, 1),
    "feedback": ("HeI feedback setting", 0, -10, 10), "transfer": ("run HI PDE part", 1, 0, 1),
    "corrections_2s": ("correction to 2s-1s channel", 2, 0, 2),
    "two_photon": ("nS two-photon decays", 3, 0, 10), "raman": ("nS Raman-scattering", 2, 0, 10),
}  # fmt: skip


class CosmoRecRun(NamedTuple):
    """What a parameter file asks for, with notes wherever we have no equivalent."""

    cosmology: Cosmology
    settings: Settings
    z: np.ndarray  # falling
    output: Path
    notes: list[str]


def _checked(name: str, word: str, label: str, where: str) -> float:
    value, ends = number(word, label, where), _VALUES[name][2:]
    if ends and not (value.is_integer() and ends[0] <= value <= ends[1]):
        raise ValueError(f"{where}: {label} is {word}, not an integer from {ends[0]} to {ends[1]}")
    return value


def _values(path: Path) -> tuple[dict[str, float], list[str]]:
    words = []
    for position, line in enumerate(read_lines(path), start=1):
        found = [word for word in re.split(r"[\s;]+", without_comment(line)) if word]
        if words or (found and to_number(found[0]) is not None):  # text above them is a title
            words += [(word, f"{path}, line {position}") for word in found]
    is_number = [to_number(word) is not None for word, _ in words[: len(_VALUES) + 2]]
    if all(is_number) or sum(is_number) < len(_VALUES) - 4:  # with room for a few slips
        raise ValueError(
            f"{path} names no parameter, and is not CosmoRec's 24 numbers, folder and suffix. A "
            "table against z goes to --history, --expansion or --efficiency"
        )
    if len(words) < len(_VALUES) + 2:
        raise ValueError(f"{path} has {len(words)} values, and a CosmoRec parameter file has 26")
    values = {}
    for i, (name, (word, where)) in enumerate(zip(_VALUES, words, strict=False), start=1):
        values[name] = _checked(name, word, f"value {i} ({name})", where)
    (folder, where), (suffix, _) = words[len(_VALUES) : len(_VALUES) + 2]
    if to_number(folder) is not None:
        raise ValueError(f"{where}: value 25 is the output folder, not {folder}: is one too many?")
    return values, [folder, suffix]


def _cosmology(v: dict[str, float], overrides: dict[str, Any], notes: list[str]) -> Cosmology:
    h = overrides.get("h", v["h"])
    Cosmology(h=h)  # a slip in h would otherwise be reported as one in omega_b
    omega_b = overrides.get("omega_b", omega_from_Omega(v["Omega_b"], h))
    fields = {
        "Yp": v["Yp"],
        "T_cmb": v["T0"],
        "h": h,
        "omega_b": omega_b,
        "omega_cdm": omega_from_Omega(v["Omega_m"], h) - omega_b,
        "Omega_k": v["Omega_k"],
        "N_eff": v["N_nu"],
        "m_nu": 0.0,
        "A_2s1s": v["A_2s1s"] if v["A_2s1s"] > 0 else PARAMETERS["A_2s1s"].default,
    } | overrides
    if isinstance(fields["Yp"], str):
        fields["Yp"] = float(helium_from_bbn(omega_b, fields["N_eff"], fields["T_cmb"]))
        notes.append(f"Yp = {fields['Yp']:.5f} was derived from BBN")
    notes += naming.idle(fields | ({"p_ann": v["f_ann"]} if v["f_ann"] else {}))
    cosmology, closure = Cosmology(**naming.gathered(fields)), 1 - v["Omega_m"] - v["Omega_k"]
    if v["Omega_Lambda"] > 0 and abs(v["Omega_Lambda"] - closure) > 1e-3:
        notes.append(
            f"Omega_Lambda = {v['Omega_Lambda']:g} does not add up: {closure:.4g} was used"
        )
    if v["f_ann"] and "p_ann" not in overrides:
        cosmology = cosmology.replace(p_ann=p_ann_of(v["f_ann"], cosmology))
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
    names = "hydrogen_shells", "two_photon", "raman"
    shells, two_photon, raman = (min(int(v[name]), 8) for name in names)
    if v["hydrogen_shells"] > 8:
        notes.append("9p and 10p have no line here: 8 hydrogen shells were used")
    if v["n_max"] != 500:
        notes.append(f"hydrogen's effective rates cannot stop at n = {v['n_max']:g}: 500 was used")
    if not v["transfer"]:
        return Hydrogen(shells=shells, transfer="sobolev")
    if v["corrections_2s"] == 1 or (v["corrections_2s"] == 0 and two_photon > 2):
        notes.append("the 2s corrections go together: stimulated decay and feedback were used")
    two_photon = max(two_photon, 2) if v["corrections_2s"] or two_photon > 2 else 0
    return Hydrogen(
        shells, "full", "fokker-planck", two_photon_shells=two_photon, raman_shells=raman
    )


def _run(
    values: dict[str, float], output: Path, overrides: dict[str, Any], notes: list[str]
) -> CosmoRecRun:
    cosmology = _cosmology(values, overrides, notes)
    settings = Settings(_helium(values, notes), _hydrogen(values, notes))
    z = np.linspace(values["z_first"], values["z_last"], int(values["redshifts"]))
    return CosmoRecRun(cosmology, settings, np.sort(z)[::-1], output, notes)


def _keyed_models(file: File) -> dict[str, Any]:
    """Decay is refused, and so is any scaling of the atom but the whole one.

    That is mode 6, whose output Recfast++ names "all". Modes 1 to 5 each scale one kind of rate.
    """
    if (entry := file.get("f_dec")) and entry.value:
        raise ValueError(
            f"{entry.where}: f_dec is not read: give --decay_fraction and --decay_rate, and "
            "--ignore f_dec"
        )
    mode = file.get("Variation mode")
    ratios = {"alpha_ratio": "alp/alp_ref", "m_e_ratio": "me/me_ref"}
    fields = {name: file.value(key, 1.0) for name, key in ratios.items()}
    power = file.get("power for (1+z)^p")
    if not (mode and mode.value):
        return {}
    if power and power.value:
        raise ValueError(f"{power.where}: {power.key} is not read: use PowerLawConstants in Python")
    if mode.value != 6 and set(fields.values()) != {1}:
        raise refusal(mode.where, mode.key, "the variation of only some of the atom's rates")
    return fields


def read_keyed(file: File, overrides: dict[str, Any]) -> CosmoRecRun:
    """Version 3's file of keys and values."""
    reading, values = Reading(file, overrides), {}
    for name, (key, default, *_) in _VALUES.items():
        if (entry := file.get(key)) is None and default is None:
            raise ValueError(f"{file.path} is CosmoRec's, and lacks {key.replace('_cmb', '0')}")
        values[name] = _checked(name, entry.text, key, entry.where) if entry else default
    folder, suffix = (file.get(key) for key in ("path for output", "addition to name for output"))
    output = Path(folder.text if folder else ".") / f"Xe{suffix.text if suffix else '.dat'}"
    own = {e.name: e.value for e, *_ in file.entries.values() if not file.keys.uses(e.key)}
    return _run(values, output, _keyed_models(file) | own | overrides, reading.notes)


def is_keyed(path: Path) -> bool:
    """By its name, or else by an assignment that comes before any line of numbers."""
    lines = (line for line in map(without_comment, read_lines(path)) if line)
    first = next((line for line in lines if "=" in line or to_number(line.split()[0])), "")
    return path.suffix.lower() == ".ini" or "=" in first


def read_cosmorec(
    path: str | Path, *, ignore: Iterable[str] = (), rename: Mapping[str, str] | None = None,
    **overrides: Any,
) -> CosmoRecRun:  # fmt: skip
    """Translate a CosmoRec parameter file, of 26 values or of keys and values.

    Keyword arguments act as if they replaced that value of the file. `ignore` and `rename` are
    those of `read_ini`.
    """
    if is_keyed(path := Path(path)) and read_entries(path).keys() & keys_of("cosmorec").marks:
        return read_keyed(ini_file(path, Edits.of(ignore, rename)), overrides)
    values, (folder, suffix) = _values(path)
    if rename:
        raise ValueError(f"{path} is read by position, and has no keys to rename")
    notes = ["the Recfast fudge factor has no meaning here, and was not used"]
    return _run(values, Path(folder) / f"Xe{suffix}", overrides, notes)
