"""One implicit time step of the transfer equation, for either atom.

The field is f, the photon occupation number minus the blackbody's. docs/method.md has the
equations.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import combine, scattering_matrix, solve_cells

from .. import constants as const
from ..atoms.atom import Atom
from ..atoms.hydrogenic import ground_cross_section
from ..settings import Helium, Hydrogen
from .channels import Channels
from .radiation import Constants, Plasma, Radiation, Scalar, Spectrum, Table, Trial, photon_states

_BDF3 = (11 / 6, 3.0, -3 / 2, 1 / 3)  # the new field's weight, then those of the three before it
_KERNEL_REACH = {Helium: 0.005, Hydrogen: 0.04}  # in ln nu, beyond the lowest lines

# The kernel acts on the field extrapolated from two steps. Its gain and loss nearly cancel, and so
# do their errors. That is stable up to about this many scatterings per e-fold, which only the
# densest universes reach. Beyond, helium's loss term turns implicit, while hydrogen's broad lines
# let it go over to diffusion, which has no error of extrapolation.
_STIFF_SCATTERING = 1200.0


class Instant(NamedTuple):
    """The tables at one time."""

    T: Float[Table, ""]
    inverse_step: Float[Table, ""]  # steps per e-fold of the expansion
    profile: Float[Table, "level cell"]
    boltzmann: Float[Table, " level"]
    diffusion: Float[Table, " cell"]  # sum over lines of w (1 - p_d) A phi k T / m c^2
    to_ratio: Float[Table, " cell"]  # g / f: 1 over the cell mean of exp(-h nu / k T)
    kernel_weights: Float[Table, " 2"]


class Scales(NamedTuple):
    """Factors on the profiles: one for each level, one for each cell, and one for a decay."""

    level: Float[Array, " level"]
    cell: Float[Array, " cell"]
    first_decay: Float[Array, " cell"]  # added to 1, for the first level alone
    free: Float[Table, " level"]
    alpha: Scalar
    m_e: Scalar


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
    first_decay: Float[Table, " cell"]  # 1 where the first level decays by two photons
    kernel: Float[Table, "window both_windows"] | None  # K - 1 at two temperatures, transposed
    in_window: Float[Table, " cell"]
    window: tuple[int, int] = eqx.field(static=True)
    fokker_planck: bool = eqx.field(static=True)
    stiff_diffuses: bool = eqx.field(static=True)

    def scales(self, constants: Constants) -> Scales:
        alpha, m_e, two_photon = constants
        return Scales(
            level=alpha**self.alpha_power,
            cell=alpha ** (3 * self.wings),
            first_decay=(two_photon - 1) * self.first_decay,
            free=self.free * two_photon * alpha**3,
            alpha=alpha,
            m_e=m_e,
        )

    def energies(self) -> Float[Array, " cell"]:
        return jnp.sqrt(self.edges[1:] * self.edges[:-1])

    def respond(
        self, now: Instant, scales: Scales, photons: Spectrum, plasma: Plasma, trial: Trial
    ) -> tuple[Trial, Spectrum]:
        absorbers, adjustment = plasma.ground * now.boltzmann, scales.first_decay * now.profile[0]
        per_e_fold = 1 / (plasma.hubble * scales.alpha**3)
        coupling = plasma.nuclei * per_e_fold * scales.cell / self.states

        def spread(weights: Array) -> Array:
            """Over the cells, by each level's profile."""
            weights = weights * scales.level
            return coupling * (weights @ now.profile + weights[0] * adjustment)

        first_trial = np.array([[True], [False]])
        emission = jnp.where(first_trial, spread(trial[0]), spread(trial[1]))
        absorption = spread(absorbers)

        scatterings = plasma.electrons * const.THOMSON * const.C / plasma.hubble
        diffusion = plasma.ground * coupling * now.diffusion * scales.alpha**2 * scales.m_e
        stiff = self.in_window * scatterings**4 / (scatterings**4 + _STIFF_SCATTERING**4)
        as_diffusion = self.fokker_planck + self.stiff_diffuses * stiff
        diffusion += as_diffusion * scatterings * now.T * scales.alpha**2 / const.ELECTRON_ENERGY

        # The time derivative is a loss of the new field and a gain from the old ones.
        loss = _BDF3[0] * now.inverse_step
        loss += plasma.neutral_hydrogen * self.cross_section * const.C * per_e_fold
        gain, gain_rise = (now.inverse_step * combine(_BDF3[1:], past) for past in photons)
        if self.kernel is not None:
            expected = Spectrum(*(combine((2, -1), past) for past in photons))
            gain += (
                scatterings * (1 - as_diffusion) * self._scattered(self.kernel, now, expected.mean)
            )
            implicit = scatterings * (stiff - as_diffusion)
            loss += implicit
            gain += implicit * expected.mean
            gain_rise += implicit * expected.rise

        # Emission follows the Wien spectrum across a cell, as absorption's mean over it assumes.
        dx = jnp.diff(self.edges) / now.T
        mean, rise = solve_cells(
            diffusion=diffusion / self.width,
            drift=diffusion / self.width * dx,
            depth=absorption * now.to_ratio + loss * self.width,
            weight=jnp.asarray(self.states),
            source=emission + first_trial * gain * self.width,
            tilt=-dx * emission + first_trial * gain_rise * self.width,
        )

        def averaged(values: Array) -> Array:
            """Over each level's profile."""
            values, first_level = values * scales.cell, np.arange(absorbers.size) == 0
            return scales.level * (now.profile @ values + first_level * (adjustment @ values))

        emitted = (averaged(jnp.ones_like(dx)) + scales.free) * trial
        seen = jnp.where(first_trial, *(averaged(f * now.to_ratio) for f in mean))
        return emitted - absorbers * seen, Spectrum(mean, rise)

    def _scattered(self, kernel: Table, now: Instant, f: Array) -> Array:
        """(K - 1) f."""
        start, end = self.window
        at_both = (f[start:end] @ kernel).reshape(2, -1)
        return jnp.pad((at_both * now.kernel_weights[:, None]).sum(0), (start, f.size - end))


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
    recoil_share = options.line_scattering * atom.doppler_width()[:, None] ** 2 / 2
    return Field(
        instants=Instant(
            T=atom.T,
            inverse_step=1 / step,
            profile=channels.profile,
            boltzmann=atom.boltzmann(),
            diffusion=recoil_share * channels.scattering / width,
            to_ratio=np.exp(edges[:-1] / T) * dx / -np.expm1(-dx),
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
        first_decay=1.0 * (centres < atom.levels[0].energy),
        kernel=kernel,
        in_window=1.0 * np.isin(np.arange(width.size), range(*window)),
        window=window,
        fokker_planck=options.electron_scattering == "fokker-planck",
        stiff_diffuses=isinstance(options, Hydrogen),
    )
