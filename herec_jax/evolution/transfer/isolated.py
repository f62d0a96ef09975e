"""The isolated-line model of helium (Chluba, Fung & Switzer 2012, Eq. 2).

Infinitely narrow lines on the common grid give exactly that equation's escape probability and
its feedback, with the delay and the absorption by hydrogen between one line and the next.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import voigt_integrals

from ... import constants as const
from ...atoms.atom import Atom
from ...atoms.hydrogenic import ground_cross_section
from ...settings import Helium
from ...tables.channels import damping, line_channels
from .field import Field, Instant, Scales, build_field
from .model import Constants, Plasma, Radiation, Spectrum, Table, Trial
from .sobolev import line_strength

_LOWEST = slice(1, 3)  # 2^3P and 2^1P among the levels
_NARROW = 1e-7  # the lines' width in ln nu


class Lowest(NamedTuple):
    """The n = 2 lines with their true profiles, at one time."""

    rate: Float[Table, " line"]  # p_d A
    strength: Float[Table, " line"]  # p_d times the Sobolev strength
    area: Float[Table, "line cell"]  # of the profile in each cell
    crossing: Float[Table, "line cell"]  # sigma_HI c over the profile


class Isolated(Radiation):
    instants: tuple[Instant, Lowest]
    delay: Float[Table, "time level"]
    field: Field
    alpha_power: Float[Table, " line"]

    def scales(self, constants: Constants) -> Scales:
        return self.field.scales(constants)

    def energies(self) -> Float[Array, " cell"]:
        return self.field.energies()

    def respond(
        self,
        now: tuple[Instant, Lowest],
        scales: Scales,
        photons: Spectrum,
        plasma: Plasma,
        trial: Trial,
    ) -> tuple[Trial, tuple[Spectrum, ...]]:
        rates, fields = self.field.respond(now[0], scales, photons, plasma, trial)

        # A photon emitted with a share `red` of the profile still to cross is reabsorbed with the
        # chance line / total (1 - exp(-total red)), if hydrogen competes as it does at emission.
        lowest, scale = now[1], scales.alpha**self.alpha_power
        per_e_fold = 1 / (plasma.hubble * scales.alpha**3)
        line = (scale * lowest.strength * plasma.nuclei * plasma.ground * per_e_fold)[:, None]
        total = line + plasma.neutral_hydrogen * lowest.crossing * per_e_fold
        red = jnp.cumsum(lowest.area, axis=1) - lowest.area / 2
        saved = line / total * jnp.expm1(-total * red) - jnp.expm1(-line * red)
        extra = scale * lowest.rate * (lowest.area * saved).sum(1)
        pairs = zip(rates, trial, strict=True)
        return tuple(rate.at[_LOWEST].add(extra * N[_LOWEST]) for rate, N in pairs), fields


def build_isolated(
    atom: Atom,
    is_line: np.ndarray,
    step: Float[np.ndarray, " time"],
    helium: Helium,
    resolution: float,
) -> Radiation:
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
    area = np.add(*voigt_integrals(x, damping(atom)[:, _LOWEST, None]))
    absorption = const.C * ground_cross_section(energy[_LOWEST] / const.H_IONIZATION)
    width = np.diff(x) * atom.doppler_width()[:, None, None]
    strength = atom.death_probability() * line_strength(atom)
    lowest = Lowest(
        emission[:, _LOWEST], strength[:, _LOWEST], area, absorption[:, None] * width / area
    )
    power = 1.0 * atom.column("alpha_power")[_LOWEST]
    return Isolated((field.instants, lowest), field.delay, field, power)
