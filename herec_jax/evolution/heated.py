"""The equations of gas that a source heats, cools or ionizes, at any time of hydrogen's clock."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike, Float

from ..universe import background
from ..universe.cosmology import Cosmology
from ..universe.injection import Sources
from ..universe.source import Own
from . import electrons, hot
from .deposit import Deposit, Supply, deposit, per_atom, surroundings
from .gas import Epoch
from .lookup import Lookup
from .peebles import Flows, SecondShell
from .stiff import Equations, Vector

_TOLERANCE = 2e-4
_FEW_HELIUM_ATOMS = 1e-4  # below this neutral share, injected ionization finds nothing to ionize


class Unknowns(NamedTuple):
    logit: Array  # of H II / H
    log_ratio: Array  # ln(T_m / T_gamma)
    ionized_helium: Array  # the share of that which would be neutral with no source
    bare_helium: Array  # He III / He
    own: Own  # the sources'

    @classmethod
    def of(cls, y: Float[Array, "*node unknown"]) -> "Unknowns":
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
    """What neither the unknowns nor the sources change, at one time or at each."""

    gas: Epoch
    alpha: Array
    primordial_helium: Array  # its ionized share
    equilibrium_case_b: Array
    shell: SecondShell


class Drive(NamedTuple):
    """What hydrogen's levels feel of the gas. Rates are per nucleus and e-fold."""

    ionizations: Array  # straight from the ground state
    excitations: Array
    ground: Array
    case_b: Array  # at T_m
    helium_electrons: Array


class Change(NamedTuple):
    rates: Unknowns  # per e-fold of the clock
    drive: Drive


@jax.jit  # traced once
def _change(
    now: Moment, series: Array, transfer: Flows, helium: Array, y: Unknowns, gained: Deposit
) -> Change:
    """Of the gas itself. `series` is case B's, and `transfer` has the factors on Peebles's atom."""
    gas, ions, primordial = now.gas, y.ions(helium, now.primordial_helium), now.primordial_helium
    T, x_e = gas.scaled_T * jnp.exp(y.log_ratio), ions.electrons
    capture = hot.recombination(T, electrons.case_b(series, y.log_ratio - gas.time))
    ionizing, lines = hot.ionization(T), hot.line_cooling(T, gas.scaled_T)
    # Times a coefficient, these are rates per e-fold. A collision emits no photon, which in scaled
    # units makes it faster by 1 / alpha^3.
    nuclei = gas.scaled_density / gas.scaled_hubble
    captures, collisions = x_e * nuclei, x_e * nuclei / now.alpha**3

    atoms = jnp.sqrt(ions.HeI**2 + 1e-18) + _FEW_HELIUM_ATOMS * helium
    single = y.ionized_helium - y.bare_helium
    first = (per_atom(gained.helium, atoms) + collisions * ionizing.HeI) * (1 - y.ionized_helium)
    first -= captures * (capture.HeI + hot.dielectronic(T)) * single
    second = collisions * ionizing.HeII * (single + primordial * (1 - y.ionized_helium))
    second -= captures * capture.HeII * y.bare_helium

    # The photon of each of He II's radiative recombinations ionizes hydrogen.
    photons = per_atom(captures * capture.HeI * helium * (1 - primordial) * single, ions.HI)
    excitations = per_atom(gained.excitations, ions.HI) + collisions * lines.HI / hot.LYMAN_ALPHA
    drive = Drive(
        ionizations=ions.HI * (gained.ionizations + photons + collisions * ionizing.HI),
        excitations=ions.HI * excitations,
        ground=ions.HI,
        case_b=capture.HI,
        helium_electrons=ions.HeII + 2 * ions.HeIII,
    )
    lost, saha = now.shell.ionized_share(ions.HI), jnp.exp(gas.log_hydrogen_saha)
    net = transfer.photoionization * nuclei * now.equilibrium_case_b * saha * ions.HI
    net -= transfer.recombination * captures * capture.HI * ions.HII
    hydrogen = (1 - lost) * net + lost * transfer.excitation * drive.excitations + drive.ionizations

    freed = hydrogen + helium * ((1 - primordial) * first + second)  # and given a share of the heat
    spent = captures * hot.radiative_cooling(T, ions, capture) + 1.5 * T * freed
    heat = gained.heat - collisions * hot.collisional_cooling(ions, lines, ionizing)
    heat -= hot.above_the_photons(y.log_ratio) * spent
    heating = gas.compton * x_e * jnp.expm1(-y.log_ratio) + heat / (1.5 * T)
    rates = Unknowns(
        logit=hydrogen / (ions.HI * ions.HII),
        log_ratio=heating / (1 + helium + x_e) - gas.adiabatic,
        ionized_helium=first,
        bare_helium=second,
        own=jnp.zeros(0),
    )
    return Change(rates=rates, drive=drive)


class HeatedGas(Equations):
    cosmology: Cosmology
    sources: Sources
    supplies: Lookup[Supply]
    moments: Lookup[Moment]
    case_b: Lookup[Array]  # Chebyshev series in ln T_m
    transfer: Lookup[Flows] | None = None  # its factors on the rates of Peebles's atom

    @property
    def helium(self) -> Array:
        return background.helium_abundance(self.cosmology)

    def given(self, now: Supply, ions: hot.Ions, y: Unknowns) -> tuple[Deposit, Own]:
        """What is deposited, and the change of the sources' own unknowns per second."""
        gas = surroundings(self.cosmology, now, ions.electrons, ions.HI, y.log_ratio)
        effect = self.sources.effect(self.cosmology, gas, y.own)
        gained = deposit(self.cosmology, now, ions.electrons, ions.HI, y.log_ratio, effect)
        return gained, jnp.asarray(effect.change)

    def change(self, time: Array) -> Callable[[Unknowns], Change]:
        now, supply, series = self.moments.at(time), self.supplies.at(time), self.case_b.at(time)
        ones = jax.tree.map(np.float64, Flows())
        transfer = ones if self.transfer is None else self.transfer.at(time)

        def of(y: Unknowns) -> Change:
            gained, own = self.given(supply, y.ions(self.helium, now.primordial_helium), y)
            rates, drive = _change(now, series, transfer, self.helium, y, gained)
            own *= now.gas.adiabatic / supply.hubble
            return Change(rates=rates._replace(own=own), drive=drive)

        return of

    def at(self, time: Array) -> Callable[[Vector], Vector]:
        change = self.change(time)
        return lambda y: change(Unknowns.of(y)).rates.vector()

    def tolerances(self, y: Vector) -> Vector:
        """They are on ln T_m and ln x_e, and a hundred times wider on the last atoms."""
        state = Unknowns.of(y)
        per_electron = jnp.abs(self.helium / state.ions(self.helium, 0.0).electrons)
        atoms = jnp.abs(1 - state.ionized_helium) + _FEW_HELIUM_ATOMS
        weights = Unknowns(
            logit=sigmoid(-state.logit) + 0.01,
            log_ratio=jnp.ones(()),
            ionized_helium=per_electron + 0.01 / atoms,
            bare_helium=per_electron + 0.01,
            own=jnp.ones_like(state.own),
        )
        return _TOLERANCE / weights.vector()
