"""The equations of gas that a source heats, cools or ionizes, at any time of hydrogen's clock."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike, Float

from ..universe import background
from ..universe.cosmology import Cosmology
from ..universe.injection import Sources
from . import electrons, hot
from .deposit import Deposit, Supply, deposit, per_atom, surroundings
from .gas import Epoch
from .peebles import Flows, SecondShell
from .stiff import Equations, Vector

_TOLERANCE = 2e-4
_FEW_HELIUM_ATOMS = 1e-4  # below this neutral share, injected ionization finds nothing to ionize


class Unknowns(NamedTuple):
    logit: Array  # of H II / H
    log_ratio: Array  # ln(T_m / T_gamma)
    ionized_helium: Array  # the share of that which would be neutral with no source
    bare_helium: Array  # He III / He
    own: Array  # the sources'

    @classmethod
    def of(cls, y: Float[Array, "... unknown"]) -> "Unknowns":
        return cls(
            logit=y[..., 0],
            log_ratio=y[..., 1],
            ionized_helium=y[..., 2],
            bare_helium=y[..., 3],
            own=y[..., 4:],
        )

    def vector(self) -> Vector:
        gas = self.logit, self.log_ratio, self.ionized_helium, self.bare_helium
        return jnp.concatenate([jnp.stack(gas), self.own])

    def ions(self, helium: Array, primordial: ArrayLike) -> hot.Ions:
        """`primordial` is the share of helium that would be ionized with no source."""
        ionized = primordial + (1 - primordial) * self.ionized_helium
        return hot.Ions(
            HI=sigmoid(-self.logit),
            HII=sigmoid(self.logit),
            HeI=helium * (1 - primordial) * (1 - self.ionized_helium),
            HeII=helium * (ionized - self.bare_helium),
            HeIII=helium * self.bare_helium,
        )


class Moment(NamedTuple):
    """All that the unknowns do not change, at one time or at each."""

    gas: Epoch
    supply: Supply
    alpha: Array
    primordial_helium: Array  # its ionized share
    case_b: Array  # Chebyshev series in ln T_m
    equilibrium_case_b: Array
    shell: SecondShell
    transfer: Flows  # its factors on those of Peebles's atom


class Moments(eqx.Module):
    """At evenly spaced times, as one matrix from which a step reads four rows."""

    rows: Float[Array, "time column"]
    first: float = eqx.field(static=True)
    spacing: float = eqx.field(static=True)
    structure: jax.tree_util.PyTreeDef = eqx.field(static=True)  # pyright: ignore[reportInvalidTypeForm]
    case_b: Float[Array, "time term"]

    def __init__(self, moments: Moment, first: float, spacing: float):
        columns, self.structure = jax.tree.flatten(moments._replace(case_b=None))
        self.rows = jnp.stack(jnp.broadcast_arrays(*columns), axis=1)
        self.first, self.spacing, self.case_b = first, spacing, moments.case_b

    def at(self, time: Array) -> Moment:
        """By the cubic through the nearest four."""
        place = (time - self.first) / self.spacing
        row = jnp.clip(place.astype(int) - 1, 0, len(self.rows) - 4)
        s = place - row
        a, b, c, d = s, s - 1, s - 2, s - 3
        weights = jnp.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])

        def read(table: Array) -> Array:
            return (weights[:, None] * jax.lax.dynamic_slice_in_dim(table, row, 4)).sum(0)

        moment = jax.tree.unflatten(self.structure, jnp.unstack(read(self.rows)))
        return moment._replace(case_b=read(self.case_b))


class Drive(NamedTuple):
    """What hydrogen's levels feel of a source. Rates are per nucleus and e-fold."""

    ionizations: Array  # straight from the ground state
    excitations: Array
    ground: Array
    case_b: Array  # at T_m
    helium_electrons: Array


class Change(NamedTuple):
    rates: Unknowns  # per e-fold of the clock
    drive: Drive


class HeatedGas(Equations):
    cosmology: Cosmology
    sources: Sources
    moments: Moments

    def at(self, time: Array) -> Callable[[Vector], Vector]:
        now = self.moments.at(time)
        return lambda y: self.change(now, Unknowns.of(y)).rates.vector()

    def tolerances(self, y: Vector) -> Vector:
        """They are on ln T_m and ln x_e, and a hundred times wider on the last atoms."""
        y, helium = Unknowns.of(y), background.helium_abundance(self.cosmology)
        per_electron = helium / y.ions(helium, 0.0).electrons
        atoms = jnp.abs(1 - y.ionized_helium) + _FEW_HELIUM_ATOMS
        weights = Unknowns(
            logit=sigmoid(-y.logit) + 0.01,
            log_ratio=jnp.ones(()),
            ionized_helium=jnp.abs(per_electron) + 0.01 / atoms,
            bare_helium=jnp.abs(per_electron) + 0.01,
            own=jnp.ones_like(y.own),
        )
        return _TOLERANCE / weights.vector()

    def ions(self, now: Moment, y: Unknowns) -> hot.Ions:
        return y.ions(background.helium_abundance(self.cosmology), now.primordial_helium)

    def start(self, now: Supply, ions: hot.Ions) -> Array:
        """The sources' own unknowns, in gas at the photons' temperature."""
        gas = surroundings(self.cosmology, now, ions.electrons, ions.HI, jnp.zeros(()))
        return self.sources.start(self.cosmology, gas)

    def given(self, now: Supply, ions: hot.Ions, y: Unknowns) -> tuple[Deposit, Array]:
        """What is deposited, and the change of the sources' own unknowns per second."""
        gas = surroundings(self.cosmology, now, ions.electrons, ions.HI, y.log_ratio)
        effect = self.sources.effect(self.cosmology, gas, y.own)
        gained = deposit(self.cosmology, now, ions.electrons, ions.HI, y.log_ratio, effect)
        return gained, jnp.asarray(effect.change)

    def change(self, now: Moment, y: Unknowns) -> Change:
        gas, ions, helium = now.gas, self.ions(now, y), background.helium_abundance(self.cosmology)
        gained, own = self.given(now.supply, ions, y)
        T, x_e = gas.scaled_T * jnp.exp(y.log_ratio), ions.electrons
        # Times a coefficient, these are rates per e-fold. A collision emits no photon, so it is
        # faster in scaled units by 1 / alpha^3.
        captures = x_e * gas.scaled_density / gas.scaled_hubble
        collisions = captures / now.alpha**3
        capture = hot.recombination(T, electrons.case_b(now.case_b, y.log_ratio - gas.time))
        ionizing, lines = hot.ionization(T), hot.line_cooling(T, gas.scaled_T)

        singly = y.ionized_helium - y.bare_helium
        atoms = jnp.hypot(ions.HeI, 1e-9) + _FEW_HELIUM_ATOMS * helium
        first = (per_atom(gained.helium, atoms) + collisions * ionizing.HeI) * (
            1 - y.ionized_helium
        ) - captures * (capture.HeI + hot.dielectronic(T)) * singly
        ionized = now.primordial_helium + (1 - now.primordial_helium) * y.ionized_helium
        second = collisions * ionizing.HeII * (ionized - y.bare_helium)
        second -= captures * capture.HeII * y.bare_helium

        # The photon of each of helium's recombinations ionizes hydrogen.
        made = helium * (1 - now.primordial_helium)
        photons = per_atom(captures * capture.HeI * made * singly, ions.HI)
        drive = Drive(
            ionizations=ions.HI * (gained.ionizations + photons + collisions * ionizing.HI),
            excitations=ions.HI
            * (per_atom(gained.excitations, ions.HI) + collisions * lines.HI / hot.LYMAN_ALPHA),
            ground=ions.HI,
            case_b=capture.HI,
            helium_electrons=ions.HeII + 2 * ions.HeIII,
        )
        lost, factor = now.shell.ionized_share(ions.HI), now.transfer
        saha = jnp.exp(gas.log_hydrogen_saha) * gas.scaled_density / gas.scaled_hubble
        net = factor.photoionization * now.equilibrium_case_b * saha * ions.HI
        net -= factor.recombination * captures * capture.HI * ions.HII
        hydrogen = (1 - lost) * net + lost * factor.excitation * drive.excitations
        hydrogen += drive.ionizations

        freed = hydrogen + made * first + helium * second  # new electrons take their share of heat
        emitted = captures * hot.radiative_cooling(T, ions, capture) + 1.5 * T * freed
        heat = gained.heat - collisions * hot.collisional_cooling(ions, lines, ionizing)
        heat -= hot.above_the_photons(y.log_ratio) * emitted
        heating = gas.compton * x_e * jnp.expm1(-y.log_ratio) + heat / (1.5 * T)
        rates = Unknowns(
            logit=hydrogen / (ions.HI * ions.HII),
            log_ratio=heating / (1 + helium + x_e) - gas.adiabatic,
            ionized_helium=first,
            bare_helium=second,
            own=own * gas.adiabatic / now.supply.hubble,
        )
        return Change(rates=rates, drive=drive)
