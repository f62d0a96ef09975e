"""One implicit time step of the transfer equation, for either atom.

The field is f, the photon occupation number minus the blackbody's. docs/method.md has the
equations.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import product, scattering_matrix, solve_each

from ... import constants as const
from ...atoms.atom import Atom
from ...atoms.hydrogenic import ground_cross_section
from ...settings import Helium, Hydrogen
from ...tables.channels import Channels
from .model import Constants, Plasma, Radiation, Scalar, Spectrum, Table, Trial, photon_states

_BDF3 = (11 / 6, 3.0, -3 / 2, 1 / 3)  # the new field's weight, then those of the three before it
_KERNEL_REACH = {Helium: 0.012, Hydrogen: 0.04}  # in ln nu, beyond the lowest lines

# The kernel acts on the field extrapolated from two steps. Its gain and loss nearly cancel, and so
# do their errors. That is stable up to about this many scatterings per e-fold, which only the
# densest universes reach. Beyond, hydrogen's broad lines let it go over to diffusion. For helium
# that would be wrong, and the loss term of the excess turns implicit. Since that makes the field
# lag, it is only the three quarters that damp every mode.
_STIFF_SCATTERING, _IMPLICIT_SHARE = 1200.0, 0.75


class Instant(NamedTuple):
    """The tables at one time."""

    T: Float[Table, ""]
    inverse_step: Float[Table, ""]  # steps per e-fold of the expansion
    profile: Float[Table, "level cell"]
    boltzmann: Float[Table, " level"]
    diffusion: Float[Table, " cell"]  # sum over lines of w (1 - p_d) A phi k T / m c^2
    to_ratio: Float[Table, " cell"]  # g / f: 1 over the cell mean of exp(-h nu / k T)
    dx: Float[Table, " cell"]  # the width of each cell in h nu / k T
    kernel_weights: Float[Table, " 2"]


class Scales(NamedTuple):
    """What the constants of nature do to the tables."""

    profile: Float[Array, "level cell"]  # a factor
    diffusion: Float[Array, " cell"]  # a factor, with that which makes a rate a cell's diffusion
    per_state: Float[Array, " cell"]
    inverse_width: Float[Array, " cell"]
    free: Float[Table, " level"]
    alpha: Scalar


class Field(Radiation):
    """Time-dependent transfer of all an atom's channels on one frequency grid."""

    instants: Instant
    delay: Float[Table, "time level"]
    edges: Float[Table, " edge"]  # K
    width: Float[Table, " cell"]  # in ln nu
    states: Float[Table, " cell"]
    cross_section: Float[Table, " cell"]  # of H I, cm^2
    free: Float[Table, " level"]
    alpha_power: Float[Table, " level"]
    wings: Float[Table, " cell"]
    decay: Float[Table, "level cell"]  # 1 where the profile is the first level's two-photon decay
    kernel: Float[Table, "window both_windows"] | None  # K - 1 at two temperatures, transposed
    in_window: Float[Table, " cell"]
    window: tuple[int, int] = eqx.field(static=True)
    fokker_planck: bool = eqx.field(static=True)
    stiff_diffuses: bool = eqx.field(static=True)

    def scales(self, constants: Constants) -> Scales:
        alpha, m_e, two_photon = constants
        cell = alpha ** (3 * self.wings)
        return Scales(
            profile=alpha ** self.alpha_power[:, None] * cell * (1 + self.decay * (two_photon - 1)),
            diffusion=alpha**2 * m_e * cell / (self.states * self.width),
            per_state=1 / jnp.asarray(self.states),
            inverse_width=1 / jnp.asarray(self.width),
            free=self.free * two_photon * alpha**3,
            alpha=alpha,
        )

    def energies(self) -> Float[Array, " cell"]:
        return jnp.sqrt(self.edges[1:] * self.edges[:-1])

    def respond(
        self, now: Instant, scales: Scales, photons: Spectrum, plasma: Plasma, trial: Trial
    ) -> tuple[Trial, tuple[Spectrum, ...]]:
        absorbers = plasma.ground * now.boltzmann
        per_e_fold = 1 / (plasma.hubble * scales.alpha**3)
        atoms, profile = plasma.nuclei * per_e_fold, scales.profile * jnp.asarray(now.profile)
        absorption, *emission = (
            atoms * scales.per_state * product(jnp.asarray(levels), profile)
            for levels in (now.boltzmann, *trial)
        )

        scatterings = plasma.electrons * const.THOMSON * const.C / plasma.hubble
        stiff = self.in_window * self._stiff_share(scatterings)
        as_diffusion = self.fokker_planck + self.stiff_diffuses * stiff
        doppler = scatterings * now.T * scales.alpha**2 / const.ELECTRON_ENERGY
        diffusion = plasma.ground * atoms * scales.diffusion * now.diffusion
        diffusion += doppler * as_diffusion * scales.inverse_width

        # The time derivative is a loss of the new field and a gain from the old ones.
        loss = _BDF3[0] * now.inverse_step
        loss += plasma.neutral_hydrogen * const.C * per_e_fold * self.cross_section
        gain, gain_rise = (now.inverse_step * past.combine(_BDF3[1:]) for past in photons)
        if self.kernel is not None:
            expected = Spectrum(*(past.combine((2, -1)) for past in photons))
            gain += (
                scatterings * (1 - as_diffusion) * self._scattered(self.kernel, now, expected.mean)
            )
            implicit = scatterings * (stiff - as_diffusion)
            loss += implicit
            gain += implicit * expected.mean
            gain_rise += implicit * expected.rise

        # Emission follows the Wien spectrum across a cell, as absorption's mean over it assumes.
        source = (emission[0] + gain * self.width, emission[1])
        tilt = (gain_rise * self.width - now.dx * emission[0], -emission[1] * now.dx)
        depth = plasma.ground * absorption * now.to_ratio + loss * self.width
        states = jnp.asarray(self.states)
        means, rises = solve_each(diffusion, diffusion * now.dx, depth, states, source, tilt)

        vacuum = product(profile, jnp.ones_like(depth)) + scales.free
        rates = (
            vacuum * emitted - absorbers * product(profile, mean * now.to_ratio)
            for emitted, mean in zip(trial, means, strict=True)
        )
        return tuple(rates), tuple(map(Spectrum, means, rises))

    def _stiff_share(self, scatterings: Array) -> Array:
        """Of the scatterings, which the extrapolated kernel is not trusted with."""
        stable = 1 / (1 + (scatterings / _STIFF_SCATTERING) ** 4)
        if self.stiff_diffuses:
            return 1 - stable
        return _IMPLICIT_SHARE * (1 - jnp.sqrt(jnp.sqrt(stable)))

    def _scattered(self, kernel: Table, now: Instant, f: Array) -> Array:
        """(K - 1) f."""
        start, end = self.window
        at_both = (f[start:end] @ kernel).reshape(2, -1)
        inside = now.kernel_weights[0] * at_both[0] + now.kernel_weights[1] * at_both[1]
        return jax.lax.dynamic_update_slice(jnp.zeros_like(f), inside, (start,))


def _kernel(
    atom: Atom, edges: np.ndarray, lines: np.ndarray, options: Helium | Hydrogen
) -> tuple[np.ndarray | None, tuple[int, int], np.ndarray]:
    """Scattering matrices at two temperatures, the cells they cover, and their weights in time."""
    if options.electron_scattering not in ("kernel", "doppler"):
        return None, (0, 0), np.zeros((atom.T.size, 2))
    start, end = 0, edges.size - 1
    if options.kernel_range == "lowest":
        shell, energy = atom.column("n")[lines], atom.column("energy")[lines]
        lowest = energy[shell == shell.min()]
        reach = _KERNEL_REACH[type(options)]
        start, end = np.searchsorted(
            edges, [lowest.min() * (1 - reach), lowest.max() * (1 + reach)]
        )
        end = min(end, edges.size - 1)
    cold, hot = atom.element.ionization / np.array([54.0, 40.0])  # where either atom recombines
    recoil = options.electron_scattering == "kernel"
    matrices = [
        scattering_matrix(edges[start : end + 1] / T, T / const.ELECTRON_ENERGY, recoil)
        for T in (cold, hot)
    ]
    share = (atom.T - cold) / (hot - cold)
    return (
        np.vstack(matrices).T.copy(),
        (int(start), int(end)),
        np.stack([1 - share, share], axis=1),
    )


def build_field(
    atom: Atom, channels: Channels, step: Float[np.ndarray, " time"], options: Helium | Hydrogen
) -> Field:
    """The tables of the transfer equation at the atom's temperatures, `step` apart in ln a."""
    edges, T = channels.edges, atom.T[:, None]
    width, centres = np.diff(np.log(edges)), np.sqrt(edges[1:] * edges[:-1])
    dx = np.diff(edges) / T
    kernel, window, kernel_weights = _kernel(atom, edges, channels.is_line, options)
    cross_section = np.zeros_like(centres)
    if isinstance(options, Helium) and options.continuum_absorption:
        ionizing = centres > const.H_IONIZATION
        cross_section[ionizing] = ground_cross_section(centres[ionizing] / const.H_IONIZATION)
    decay = np.zeros(channels.profile.shape[1:])
    decay[0] = centres < atom.levels[0].energy
    recoil_share = options.line_scattering * atom.doppler_width()[:, None] ** 2 / 2
    return Field(
        instants=Instant(
            T=atom.T,
            inverse_step=1 / step,
            profile=channels.profile.astype(np.float32),  # the largest table, read at each step
            boltzmann=atom.boltzmann(),
            diffusion=recoil_share * channels.scattering / width,
            to_ratio=np.exp(edges[:-1] / T) * dx / -np.expm1(-dx),
            dx=dx,
            kernel_weights=kernel_weights,
        ),
        delay=channels.is_line / atom.rates.out,
        edges=edges,
        width=width,
        states=photon_states(centres),
        cross_section=cross_section,
        free=channels.free,
        alpha_power=1.0 * atom.column("alpha_power") * channels.is_line,
        wings=channels.wings,
        decay=decay,
        kernel=kernel,
        in_window=1.0 * np.isin(np.arange(width.size), range(*window)),
        window=window,
        fokker_planck=options.electron_scattering == "fokker-planck",
        stiff_diffuses=isinstance(options, Hydrogen),
    )
