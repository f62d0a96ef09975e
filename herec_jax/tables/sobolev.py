"""The lines of the Sobolev model, which has no frequency grid."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..atoms.atom import Atom
from .field import Table, photon_states


class Lines(NamedTuple):
    rate: Float[Table, " level"]  # 1/s
    strength: Float[Table, " level"]  # optical depth times H over the density of absorbers
    free: Float[Table, " level"]  # two-photon decay, 1/s


class SobolevTables(NamedTuple):
    instants: None
    delay: Float[Table, "time level"]
    energies: Float[Table, " 0"]
    lines: Lines
    alpha_power: Float[Table, " level"]


def line_strength(atom: Atom) -> Float[np.ndarray, " level"]:
    """w A c^3 / (8 pi nu^3): the Sobolev depth times H over the density of absorbers."""
    return atom.column("weight") * atom.column("rate") / photon_states(atom.column("energy"))


def build_sobolev(atom: Atom, is_line: np.ndarray) -> SobolevTables:
    rate = atom.column("rate") * is_line
    return SobolevTables(
        instants=None,
        delay=np.zeros_like(atom.rates.out),
        energies=np.zeros(0),
        lines=Lines(rate=rate, strength=line_strength(atom), free=atom.first_decay()),
        alpha_power=1.0 * atom.column("alpha_power"),
    )
