"""The isolated-line model of helium (Chluba, Fung & Switzer 2012, Eq. 2).

Infinitely narrow lines on the common grid give exactly that equation's escape probability and
its feedback, with the delay and the absorption by hydrogen between one line and the next.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from herec_kernels import voigt_integrals

from .. import constants as const
from ..atoms.atom import Atom
from ..atoms.hydrogenic import ground_cross_section
from ..settings import Helium
from .channels import damping, line_channels
from .field import FieldTables, Instant, Table, build_field
from .sobolev import line_strength

LOWEST = slice(1, 3)  # 2^3P and 2^1P among the levels
_NARROW = 1e-7  # the lines' width in ln nu


class IsolatedInstant(NamedTuple):
    """The narrow lines at one time, and the n = 2 lines with their true profiles."""

    narrow: Instant
    rate: Float[Table, " line"]  # p_d A
    strength: Float[Table, " line"]  # p_d times the Sobolev strength
    area: Float[Table, "line cell"]  # of the profile in each cell
    crossing: Float[Table, "line cell"]  # sigma_HI c over the profile


class IsolatedTables(NamedTuple):
    instants: IsolatedInstant
    delay: Float[Table, "time level"]
    energies: Float[Table, " cell"]
    narrow: FieldTables
    alpha_power: Float[Table, " line"]


def build_isolated(
    atom: Atom,
    is_line: np.ndarray,
    step: Float[np.ndarray, " time"],
    helium: Helium,
    resolution: float,
) -> FieldTables | IsolatedTables:
    energy, rate = atom.column("energy"), atom.column("rate") * is_line
    lines = energy[is_line]
    between = np.geomspace(0.99 * lines[0], 1.01 * lines[-1], round(100 * resolution))
    edges = np.sort(np.concatenate([between, lines * (1 - _NARROW), lines * (1 + _NARROW)]))
    channels = line_channels(atom, edges, is_line)
    own_cell = np.searchsorted(edges, energy)[:, None] - 1 == np.arange(edges.size - 1)
    emission = atom.death_probability() * rate
    channels = channels._replace(profile=emission[..., None] * own_cell, wings=0 * edges[1:])
    options = replace(helium, line_scattering=False, electron_scattering="none")
    field = build_field(atom, channels, step, options)
    if not helium.continuum_absorption:
        return field

    x = np.sinh(np.linspace(-10, 10, round(200 * resolution)))  # Doppler widths
    area = np.add(*voigt_integrals(x, damping(atom)[:, LOWEST, None]))
    absorption = const.C * ground_cross_section(energy[LOWEST] / const.H_IONIZATION)
    width = np.diff(x) * atom.doppler_width()[:, None, None]
    strength = atom.death_probability() * line_strength(atom)
    return IsolatedTables(
        instants=IsolatedInstant(
            narrow=field.instants,
            rate=emission[:, LOWEST],
            strength=strength[:, LOWEST],
            area=area,
            crossing=absorption[:, None] * width / area,
        ),
        delay=field.delay,
        energies=field.energies,
        narrow=field,
        alpha_power=1.0 * atom.column("alpha_power")[LOWEST],
    )
