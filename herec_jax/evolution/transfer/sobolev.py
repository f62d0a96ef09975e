"""The Sobolev model: each line on its own, in a steady state, with no frequency grid."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...atoms.atom import Atom
from .model import Constants, Plasma, Radiation, Spectrum, Table, Trial, photon_states

Levels = Float[Table, " level"]


def sobolev_escape(depth: Array) -> Array:
    """(1 - exp(-tau)) / tau, with a series where the quotient would lose its derivative."""
    thin = depth < 1e-4
    safe = jnp.where(thin, 1.0, depth)
    return jnp.where(thin, 1 - depth / 2 + depth**2 / 6 - depth**3 / 24, -jnp.expm1(-safe) / safe)


class Lines(NamedTuple):
    rate: Levels  # 1/s
    strength: Levels  # optical depth times H over the density of absorbers
    free: Levels  # two-photon decay, 1/s


class Sobolev(Radiation):
    instants: None
    delay: Float[Table, "time level"]
    lines: Lines
    alpha_power: Levels

    def scales(self, constants: Constants) -> Lines:
        alpha, (rate, strength, free) = constants.alpha, self.lines
        scale = alpha**self.alpha_power
        return Lines(
            rate * scale, strength * scale / alpha**3, free * constants.two_photon * alpha**3
        )

    def energies(self) -> Float[Array, " cell"]:
        return jnp.zeros(0)

    def respond(
        self, now: None, scales: Lines, photons: Spectrum, plasma: Plasma, trial: Trial
    ) -> tuple[Trial, tuple[Spectrum, ...]]:
        depth = plasma.nuclei * plasma.ground / plasma.hubble * scales.strength
        rate, nothing = sobolev_escape(depth) * scales.rate + scales.free, jnp.zeros(0)
        return tuple(rate * emitted for emitted in trial), (Spectrum(nothing, nothing),) * 2


def line_strength(atom: Atom) -> Float[np.ndarray, " level"]:
    """w A c^3 / (8 pi nu^3): the Sobolev depth times H over the density of absorbers."""
    return atom.column("weight") * atom.column("rate") / photon_states(atom.column("energy"))


def build_sobolev(atom: Atom, is_line: np.ndarray) -> Sobolev:
    lines = Lines(atom.column("rate") * is_line, line_strength(atom), atom.first_decay())
    return Sobolev(None, np.zeros_like(atom.rates.out), lines, 1.0 * atom.column("alpha_power"))
