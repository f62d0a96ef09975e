"""The rate equations at any time and state, with the photons' part from one solved history."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array, Float

from herec_kernels import hermite, slopes

from ..atoms.atom import HELIUM, HYDROGEN
from ..atoms.levels import HYDROGEN_LEVELS
from ..evolution import electrons, hot
from ..evolution.deposit import deposit, per_atom, supply, surroundings
from ..evolution.evolve import Solution
from ..evolution.gas import Gas
from ..evolution.levels import Coefficients
from ..tables.field import photon_states
from ..tables.stages import Stages
from ..universe import background, injection

# -ln x_HII, x_HeI and ln(T_m / T). Each is small while it is stiff. With x_HII or T_m themselves,
# their rounding times the stiffness would keep a solver's Newton iterations from converging.
Unknowns = Float[Array, " 3"]

_FEWEST_ATOMS = 1e-4  # a floor on the neutral fraction in the Sobolev depth, far into equilibrium


class Curves(NamedTuple):
    """Functions of the clock, held at their end values outside the nodes."""

    time: Float[Array, " node"]
    values: Float[Array, "curve node"]

    def __call__(self, time: Array) -> Float[Array, " curve"]:
        inside = jnp.clip(time, self.time[0], self.time[-1])
        return hermite(inside, self.time, self.values, slopes(self.time, self.values))


def _factors(rates: Coefficients, saha: Array, ground: Array, pairs: Array) -> tuple[Array, Array]:
    """f and ln g in dx/dt = capture (g S X_1 - f n_e x), where `pairs` is n_e x.

    The transfer gives the distortion's ionizations as a rate per atom. Recombinations made those
    photons, so far from equilibrium they are booked as recombinations undone, and then scale as
    they should when the state changes.
    """
    extra, balance = rates.ionization / (rates.capture * saha) - 1, saha * ground / pairs
    undone = 1 / (1 + balance**2)
    return 1 - extra * balance * undone, jnp.log1p(extra * balance**2 * undone)


def _peebles(gas: Gas, z: Array, case_b: Array, ground: Array) -> Array:
    """The chance that an atom in n = 2 reaches the ground state (Peebles 1968)."""
    T, energy = jnp.exp(-gas.time(z)), HYDROGEN_LEVELS[0].energy
    atoms = gas.scaled_density(z) * jnp.hypot(ground, _FEWEST_ATOMS)
    decay = photon_states(energy) * gas.scaled_hubble(z) / atoms + gas.cosmology.A_2s1s
    ionization = case_b * jnp.exp(HYDROGEN.log_saha(T) + energy / T)
    return decay / (decay + ionization / background.constants(gas.cosmology, z)[0] ** 3)


class VectorField(eqx.Module):
    """The unknowns' rates of change with t = -z.

    Per e-fold they would be a thousand times larger. diffrax holds the rates themselves to its
    tolerances in each implicit stage, and would then take ten times the steps.
    """

    gas: Gas
    helium: Curves  # ln capture, f and ln g
    hydrogen: Curves  # the same, with capture over that of Peebles's atom
    case_b: Curves  # a Chebyshev series
    sources: injection.Sources | None = None  # if the cosmology has a source of any kind

    def ions(self, y: Unknowns) -> tuple[Array, Array]:
        """x_HII and x_HeII."""
        return jnp.exp(-y[..., 0]), self.gas.helium - y[..., 1]

    def __call__(self, t: Any, y: Unknowns, args: Any = None) -> Unknowns:
        gas, (x_HII, x_HeII) = self.gas, self.ions(y)
        minus_log_x, x_HeI, log_ratio = y
        z, x_e, ground = -jnp.asarray(t, float), x_HII + x_HeII, -jnp.expm1(-minus_log_x)
        time = gas.time(z)
        T, n_e, hubble = jnp.exp(-time), gas.scaled_density(z) * x_e, gas.scaled_hubble(z)
        series, neutral = self.case_b(time), jnp.hypot(ground, 1e-8)
        warm, cool = (electrons.case_b(series, shift - time) for shift in (0, log_ratio))
        now, effect, T_m = supply(gas, z, hubble), None, T * jnp.exp(log_ratio)
        if self.sources is not None:
            around = surroundings(gas.cosmology, now, x_e, neutral, log_ratio)
            effect = self.sources.effect(gas.cosmology, around, jnp.zeros(0))
            cool, cool_helium, _ = hot.recombination(T_m, cool)
        else:
            cool_helium = cool
        gained = deposit(gas.cosmology, now, x_e, neutral, log_ratio, effect)

        log_capture, f, log_g = self.hydrogen(time)
        capture = jnp.exp(log_capture) * _peebles(gas, z, warm, ground)
        ionizations = warm * jnp.exp(log_g + HYDROGEN.log_saha(T)) * ground
        hydrogen = capture * (ionizations - f * cool * n_e * x_HII) / hubble
        hydrogen += gained.ionizations * ground

        # Once helium's transfer has ended, it recombines as hydrogen does, and ionizes that.
        log_capture, f, log_g = self.helium(time)
        late = -jnp.expm1(-30 * jnp.maximum(time - self.helium.time[-1], 0))
        ionizations = jnp.exp(log_g + HELIUM.log_saha(T)) * x_HeI
        helium = (1 - late) * jnp.exp(log_capture) * (ionizations - f * n_e * x_HeII) / hubble
        photons = late * cool_helium * n_e * x_HeII / hubble
        helium += per_atom(gained.helium, x_HeI) * x_HeI - photons
        alpha = background.constants(gas.cosmology, z)[0]
        if self.sources is not None:  # then the gas may be hot, as in `heated`
            ions = hot.Ions(HI=ground, HII=x_HII, HeI=x_HeI, HeII=x_HeII, HeIII=jnp.zeros(()))
            ionizing, collisions = hot.ionization(T_m), n_e / hubble / alpha**3
            hydrogen += (per_atom(photons, neutral) + collisions * ionizing.HI) * ground
            helium += collisions * ionizing.HeI * x_HeI
            helium -= n_e / hubble * hot.dielectronic(T_m) * x_HeII
            captures = hot.Bound(HI=cool, HeI=cool_helium, HeII=cool)
            spent = n_e / hubble * hot.radiative_cooling(T_m, ions, captures)
            lost = hot.above_the_photons(log_ratio) * (spent + 1.5 * T_m * (hydrogen + helium))
            lost += collisions * hot.collisional_cooling(ions, hot.line_cooling(T_m, T), ionizing)
            gained = gained._replace(heat=gained.heat - lost)

        compton = electrons.compton_rate(T, alpha, hubble)
        heat = compton * x_e * jnp.expm1(-log_ratio) + gained.heat / (1.5 * T) * jnp.exp(-log_ratio)
        heating = heat / (1 + gas.helium + x_e) - 1 / gas.pace(z)
        return jnp.stack([-hydrogen / x_HII, -helium, heating]) * gas.pace(z) / (1 + z)


def vector_field(tables: Stages, gas: Gas, solution: Solution) -> VectorField:
    """The equations of which `solution` is the solution."""
    tracks, rates = solution.tracks, solution.helium.coefficients
    logit, saha = tracks.helium.value[1:], jnp.asarray(tables.helium.network.saha)
    pairs = solution.helium.record.plasma.scaled_electrons * sigmoid(logit)
    f, log_g = _factors(rates, saha, sigmoid(-logit), pairs)
    time = jnp.asarray(tables.helium.clock.steps.time)
    helium = Curves(time, jnp.stack([jnp.log(rates.capture), f, log_g]))

    time, series = (
        jnp.asarray(tables.hydrogen.clock.steps.time),
        jnp.asarray(tables.hydrogen.case_b),
    )
    logit, log_ratio = tracks.hydrogen.value[1:], tracks.temperature.value[1:]
    warm, cool = (electrons.case_b(series, shift - time) for shift in (0, log_ratio))
    rates, plasma = solution.hydrogen.coefficients, solution.hydrogen.record.plasma
    early, saha = slice(len(rates.capture)), jnp.asarray(tables.hydrogen.stage.network.saha)
    if (late := solution.late) is not None:
        logit = logit.at[early].set(late.transfer.logit)
    pairs = plasma.scaled_electrons * (cool / warm * sigmoid(logit))[early]
    f, log_g = _factors(rates, saha, sigmoid(-logit[early]), pairs)
    capture = warm.at[early].set(rates.capture) / warm
    log_capture = jnp.log(capture / _peebles(gas, gas.redshift(time), warm, sigmoid(-logit)))
    f, log_g = jnp.ones_like(time).at[early].set(f), jnp.zeros_like(time).at[early].set(log_g)
    hydrogen = Curves(time, jnp.stack([log_capture, f, log_g]))
    case_b, sources = Curves(time, series.T), late and late.equations.sources
    return VectorField(gas=gas, helium=helium, hydrogen=hydrogen, case_b=case_b, sources=sources)
