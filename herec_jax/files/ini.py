"""The cosmology in a CAMB or CLASS .ini file."""

import re
from pathlib import Path
from typing import NamedTuple

from ..errors import nearest
from ..universe.cosmology import PARAMETERS, Cosmology
from .conventions import FRACTIONS, SPELLINGS, omega_from_Omega, plain
from .text import number, read_lines, to_number, without_comment

_ESSENTIAL = ("omega_b", "omega_cdm", "h", "T_cmb", "N_eff")
_NEUTRINO_EV = 94.07 / (3.044 / 3) ** 0.75  # m_nu / (Omega_nu h^2) at 2.7255 K, as in CAMB
_CLASS_NEUTRINO_TEMPERATURE = 0.71611  # CLASS's default T_ncdm, over the photons'
# Keys that change recombination in their own code, and what to use here.
_NOT_READ = {
    "dmannihilationefficiency": "p_ann",
    "annihilation": "p_ann",
    "varyingalpha": "alpha_ratio",
    "varyingme": "m_e_ratio",
}


class Entry(NamedTuple):
    key: str
    text: str
    where: str

    @property
    def value(self) -> float:
        return number(self.text, self.key, self.where)


def _entries(path: Path, parents: tuple[Path, ...] = ()) -> dict[str, list[Entry]]:
    """Entries by plain key. CAMB's DEFAULT(file) and INCLUDE(file) supply those not given here."""
    if path.resolve() in parents:
        raise ValueError(f"{path} includes itself")
    own, inherited = {}, {}
    for position, line in enumerate(read_lines(path), start=1):
        line, where = without_comment(line), f"{path}, line {position}"
        if match := re.fullmatch(r"(?:DEFAULT|INCLUDE)\((.+)\)", line, re.IGNORECASE):
            inherited = _entries(path.parent / match[1], (*parents, path.resolve())) | inherited
        elif match := re.fullmatch(r"([\w*()]+)\s*[=:\t;]\s*([^;]*).*", line):
            key, text = match[1], match[2].strip().strip("'\"")
            name = key if key in (*FRACTIONS, "Omega_m") else SPELLINGS.get(plain(key), plain(key))
            if text:
                own.setdefault(name, []).append(Entry(key, text, where))
    return inherited | own


class _File:
    def __init__(self, path: Path):
        self.entries = _entries(path)

    def get(self, name: str) -> Entry | None:
        first, *others = self.entries.get(name, [None])
        for other in others:
            assert first and other
            if other.text != first.text and other.value != first.value:
                raise ValueError(
                    f"{other.where}: {other.key} contradicts {first.key} at {first.where}"
                )
        return first

    def value(self, name: str, default: float) -> float:
        return entry.value if (entry := self.get(name)) else default

    def one_of(self, *names: str) -> tuple[str, Entry] | tuple[None, None]:
        given = [(name, entry) for name in names if (entry := self.get(name))]
        if len(given) > 1:
            raise ValueError(
                f"{given[1][1].where}: give {given[0][1].key} or {given[1][1].key}, not both"
            )
        return given[0] if given else (None, None)

    def each(self, name: str) -> list[float]:
        """A list with one number for each massive species."""
        if not (entry := self.get(name)):
            return []
        several = self.value("nncdm", 1) > 1 or to_number(entry.text) is None
        parts = (
            re.split(r",\s+|\s+" if ", " in entry.text else r"[,\s]+", entry.text)
            if several
            else [entry.text]
        )
        return [number(part, entry.key, entry.where) for part in parts]


def _neutrinos(file: _File, h: float, T_cmb: float, notes: list[str]) -> dict[str, float]:
    found, species = {}, 0
    if file.get("masslessneutrinos"):
        species = sum(file.each("massiveneutrinos"))
        found["N_eff"] = file.value("masslessneutrinos", 0) + species
    if file.get("omnuh2") or file.get("omeganeutrino"):
        density = file.value("omnuh2", omega_from_Omega(file.value("omeganeutrino", 0), h))
        found["m_nu"] = density * _NEUTRINO_EV * (2.7255 / T_cmb) ** 3
    if file.get("nur") or file.get("nncdm"):
        count = int(file.value("nncdm", 0))
        weights = file.each("degncdm") or [1.0] * count
        temperatures = file.each("tncdm") or [_CLASS_NEUTRINO_TEMPERATURE] * count
        masses = file.each("mncdm") if count else []
        if count and not count == len(masses) == len(weights) == len(temperatures):
            raise ValueError(
                f"{file.entries['nncdm'][0].where}: N_ncdm = {count} needs as many m_ncdm"
            )
        massive = [(w, T, m) for w, T, m in zip(weights, temperatures, masses, strict=False)]
        found["m_nu"], species = sum(w * m for w, _, m in massive), sum(w for w, _, _ in massive)
        if not file.get("N_eff"):
            hot = sum(w * (T / (4 / 11) ** (1 / 3)) ** 4 for w, T, _ in massive)
            found["N_eff"] = file.value("nur", 3.044) + hot
    if species > 1 and found.get("m_nu"):
        notes.append(f"{species:g} massive neutrinos: one species with their total mass was used")
    return found


def _densities(file: _File, h: float, m_nu: float) -> dict[str, float]:
    use_physical = file.get("usephysical")
    if use_physical and use_physical.text.lower().strip(".").startswith("f"):
        given = {"omega_b": file.get("omegabaryon")}
        given["omega_cdm"] = next(
            (e for e in file.entries.get("omega_cdm", []) if plain(e.key) == "omegacdm"), None
        )
        return {name: omega_from_Omega(entry.value, h) for name, entry in given.items() if entry}
    found = {}
    for name, *others in (
        ("omega_b", "Omega_b"),
        ("omega_cdm", "Omega_cdm", "Omega_c", "omegam", "Omega_m"),
    ):
        key, entry = file.one_of(name, *others)
        if key and entry:
            if re.fullmatch("(?i:omega_(b|cdm|m))", entry.key) and not entry.key[1:].islower():
                raise ValueError(
                    f"{entry.where}: {entry.key!r} may or may not include h^2; spell it "
                    f"{entry.key.lower()!r} if it does, and {entry.key.capitalize()!r} if not"
                )
            found[name] = omega_from_Omega(entry.value, h) if key[0] == "O" else entry.value
            if key.endswith(("am", "_m")):
                found[name] -= (
                    found.get("omega_b", PARAMETERS["omega_b"].default) + m_nu / _NEUTRINO_EV
                )
    return found


def read_ini(path: str | Path, **overrides: float) -> tuple[Cosmology, list[str]]:
    """The cosmology of a CAMB or CLASS parameter file, and notes on what had to be assumed.

    Keyword arguments replace the file's values. Yp is never derived from nucleosynthesis, nor h
    from the acoustic scale: a file that relies on either needs that keyword.
    """
    file, notes = _File(Path(path)), []
    found = {}
    for name in PARAMETERS.keys() - {"omega_b", "omega_cdm", *overrides}:
        if (entry := file.get(name)) and entry.text.upper() != "BBN":
            found[name] = entry.value
    if file.one_of("h", "H0")[0] == "H0":
        found["h"] = file.value("H0", 0) / 100
    found |= overrides
    h, T_cmb = (found.get(name, PARAMETERS[name].default) for name in ("h", "T_cmb"))
    found = _neutrinos(file, h, T_cmb, notes) | found
    found = _densities(file, h, found.get("m_nu", 0.0)) | found

    if not found.keys() - overrides.keys():
        raise ValueError(f"{path} sets no cosmological parameter")
    for name in (name for name in (*_ESSENTIAL, "Yp") if name not in found):
        spellings = [key for key, ours in SPELLINGS.items() if ours in (name, name == "h" and "H0")]
        for key, (entry, *_) in file.entries.items():
            if key not in SPELLINGS.values() and nearest(key, spellings, cutoff=0.8):
                raise ValueError(
                    f"{entry.where}: unknown key {entry.key!r}; did you mean {name!r}?"
                )
        if name == "Yp" or (name == "h" and any("theta" in key for key in file.entries)):
            raise ValueError(
                f"{path} has no number for {name}, and it is not derived here: give --{name}"
            )
        notes.append(f"{name} is not in the file: {PARAMETERS[name].default:g} was used")
    for key, ours in _NOT_READ.items():
        if (entry := file.get(key)) and entry.value != PARAMETERS[ours].default:
            notes.append(f"{entry.key} was not read: set --{ours}")
    return Cosmology(**({"m_nu": 0.0} | found)), notes
