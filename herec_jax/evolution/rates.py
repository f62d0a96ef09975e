"""The rates of change of gas in any state, hot or cool, with Peebles's atom for hydrogen.

They are per e-fold of the clock. docs/late_gas.md lists the processes. The photon of each radiative
recombination of He II ionizes hydrogen, and other photons escape. An atom that a collision excites
may be ionized by the CMB. Cooling by recombination and free-free emission fades out below twice the
photons' temperature, so that cool gas has the standard equation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from . import electrons, hot, peebles
from .deposit import Deposit, per_atom
from .gas import Epoch
from .hydrogen import Forcing

FEW_HELIUM_ATOMS = 1e-4  # below this neutral share, injected ionization finds nothing to ionize


class HeliumRates(NamedTuple):
    """Each for one atom or ion."""

    ionization: Array  # He I -> He II
    recombination: Array  # He II -> He I, of the ions that a source made
    second_ionization: Array  # He II -> He III
    second_recombination: Array  # He III -> He II


class Rates(NamedTuple):
    hydrogen: Array  # of x_HII
    log_ratio: Array  # of ln(T_m / T_gamma)
    helium: HeliumRates
    forcing: Forcing


@jax.jit  # traced once
def rates(
    now: Epoch, factors: peebles.Flows, helium: Array, ions: hot.Ions, injected: Array,
    log_ratio: Array, gained: Deposit,
) -> Rates:  # fmt: skip
    """`injected` is the He II that helium's own transfer does not account for."""
    T, x_e = now.scaled_T * jnp.exp(log_ratio), ions.electrons
    capture = hot.recombination(T, electrons.case_b(now.case_b, log_ratio - now.time))
    ionizing, lines = hot.ionization(T), hot.line_cooling(T, now.scaled_T)
    # Times a coefficient, these are rates per e-fold. A collision emits no photon, which in scaled
    # units makes it faster by 1 / alpha^3.
    captures = x_e * now.scaled_density / now.scaled_hubble
    collisions = captures / now.alpha**3

    helium_atoms = jnp.sqrt(ions.HeI**2 + 1e-18) + FEW_HELIUM_ATOMS * helium
    of_helium = HeliumRates(
        ionization=per_atom(gained.helium, helium_atoms) + collisions * ionizing.HeI,
        recombination=captures * (capture.HeI + hot.dielectronic(T)),
        second_ionization=collisions * ionizing.HeII,
        second_recombination=captures * capture.HeII,
    )

    helium_photons = captures * capture.HeI * injected  # each of which ionizes hydrogen
    forcing = Forcing(
        ionizations=gained.ionizations
        + per_atom(helium_photons, ions.HI)
        + collisions * ionizing.HI,
        excitations=per_atom(gained.excitations, ions.HI) + collisions * lines.HI / hot.LYMAN_ALPHA,
        case_b=capture.HI,
        helium_electrons=ions.HeII + 2 * ions.HeIII,
    )
    hydrogen = peebles.balance(now, forcing, ions.HI, factors).of_fraction(ions.HII, ions.HI)

    # Heat is what is deposited, less what collisions take, less what the gas emits and what the
    # electrons that it frees need to reach T_m. The photons give those two back to cool gas.
    freed = hydrogen + of_helium.ionization * ions.HeI - of_helium.recombination * injected
    freed += of_helium.second_ionization * ions.HeII - of_helium.second_recombination * ions.HeIII
    emitted = captures * hot.radiative_cooling(T, ions, capture)
    heat = gained.heat - collisions * hot.collisional_cooling(ions, lines, ionizing)
    heat -= hot.above_the_photons(log_ratio) * (emitted + 1.5 * T * freed)
    thermal = electrons.thermal_balance(now, heat, x_e, helium)
    heating = thermal.drift + thermal.gain * jnp.exp(-log_ratio)
    return Rates(hydrogen=hydrogen, log_ratio=heating, helium=of_helium, forcing=forcing)
