"""What the readers of each format share: the user's overrides, and notes on what was assumed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import root_scalar

from ..results.history import History
from ..solve import solve
from ..universe import background
from ..universe.bbn import bbn_helium
from ..universe.cosmology import PARAMETERS, Cosmology
from .conventions import SPELLINGS, plain
from .entries import Entry, File


def helium_from_bbn(omega_b: Any, N_eff: Any, T_cmb: Any) -> Any:
    return bbn_helium(omega_b * (PARAMETERS["T_cmb"].default / T_cmb) ** 3, N_eff)


def p_ann_of(f_ann: float, cosmology: Cosmology) -> float:
    """For CosmoRec's efficiency in eV/s: the same power."""
    unit_power = background.annihilation_power(cosmology) / background.hydrogen_density(cosmology)
    if not unit_power:
        raise ValueError("annihilation needs dark matter, and there is none")
    return float(f_ann / unit_power)


class Reading:
    """One file, where each of the user's `overrides` acts as if it replaced that line."""

    def __init__(self, file: File, overrides: dict[str, Any]):
        self.file, self.notes = file, [f"{key} was ignored" for key in file.ignored]
        self.own = file.check(has_expansion=overrides.get("expansion") is not None)
        given: dict[str, Any] = {}
        for name, entry in self.own.items():
            for other in file.entries.keys() - {plain(entry.key)}:
                if {SPELLINGS.get(other), name} in ({name}, {"h", "H0"}):
                    raise ValueError(
                        f"{entry.where}: give {file.entries[other][0].key} or {entry.key}, not both"
                    )
            given[name] = "bbn" if name == "Yp" and entry.text.lower() == "bbn" else entry.value
        if "H0" in given:
            given["h"] = given.pop("H0") / 100
        self.given = given | overrides

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def number(self, name: str, entry: Entry | None, default: float, scale: float = 1.0) -> Any:
        """Our field `name`: the user's, or else the entry's times `scale`, or else the default."""
        if name in self.given:
            return self.given[name]
        if entry:
            return entry.value * scale
        self.note(f"{name} is not in the file: {default:g} was used")
        return default

    def cosmology(self, fields: dict[str, Any], bbn_factor: float = 1.0) -> Cosmology:
        """From the file's fields, in which Yp may be "bbn"."""
        if {"m_nu", "neutrinos"} & self.given.keys():
            fields = {
                name: value for name, value in fields.items() if name not in ("m_nu", "neutrinos")
            }
        fields = fields | self.given
        if isinstance(fields["Yp"], str):
            needed = (fields[name] for name in ("omega_b", "N_eff", "T_cmb"))
            fields["Yp"] = bbn_factor * float(helium_from_bbn(*needed))
            self.notes = [note for note in self.notes if not note.startswith("Yp = ")]
            self.note(f"Yp = {fields['Yp']:.5f} was derived from BBN")
        return Cosmology(**fields)

    def with_angle(
        self, build: Callable[[float], Cosmology], entry: Entry, theta: float,
        angle: Callable[[History], Any],
    ) -> Cosmology:  # fmt: skip
        """The cosmology at the h that gives this acoustic scale. Densities may depend on h."""
        if self.given.get("expansion") is not None:
            raise ValueError(
                f"{entry.where}: with a table of H(z), {entry.key} cannot set h: give --h"
            )
        if not 0.003 < theta < 0.03:
            raise ValueError(f"{entry.where}: {entry.key} = {entry.text} is no acoustic scale")
        low, high = PARAMETERS["h"][1:3]

        def miss(log_h: float) -> float:
            return float(
                np.log(angle(solve(build(float(np.clip(np.exp(log_h), low, high))))) / theta)
            )

        with np.errstate(all="ignore"):
            root = root_scalar(miss, x0=np.log(0.68), x1=np.log(0.7), xtol=1e-9, maxiter=20).root
        if not abs(miss(root)) < 1e-7:
            raise ValueError(
                f"{entry.where}: no h from {low} to {high} gives {entry.key} = {entry.text}"
            )
        cosmology = build(float(np.exp(root)))
        self.note(f"h = {cosmology.h:.5f} was derived from {entry.key}")
        return cosmology
