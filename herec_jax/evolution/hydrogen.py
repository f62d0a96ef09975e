"""One step of hydrogen's photons and levels, whichever way the gas is followed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array, Float

from . import levels
from .balance import Balance, ionization_balance
from .gas import Epoch
from .transfer.model import Plasma, Transfer


class Forcing(NamedTuple):
    """What acts on hydrogen besides the photons. Rates are per neutral atom and e-fold."""

    ionizations: Array  # straight from the ground state
    excitations: Array  # to 2p
    case_b: Array  # at T_m
    helium_electrons: Array  # per hydrogen nucleus


class HydrogenLog(NamedTuple):
    """What its transfer leaves behind at each step. A solve that reads none of it stores none."""

    record: levels.Record
    coefficients: levels.Coefficients
    epochs: Epoch
    forcing: Forcing
    logit: Float[Array, "*step"]  # of H II / H


def hydrogen_balance(now: Epoch, forcing: Forcing, capture: Array, ionization: Any) -> Balance:
    """Per e-fold, from the rates through the excited levels: `capture` of electrons at the photons'
    temperature in cm^3/s, and `ionization` in 1/s. For cooler electrons every level gains alike.
    """
    cooled = forcing.case_b / now.equilibrium_case_b
    return ionization_balance(
        recombination=cooled * capture * now.scaled_density / now.scaled_hubble,
        ionization=ionization / now.scaled_hubble + forcing.ionizations,
        own=1.0,
        other=forcing.helium_electrons,
    )


def pairs(now: Epoch, forcing: Forcing, logit: Array) -> Array:
    """n_e x, times the gain in recombination for cooler electrons."""
    x, cooled = sigmoid(logit), forcing.case_b / now.equilibrium_case_b
    return cooled * now.scaled_density * (x + forcing.helium_electrons) * x


def transfer_step(
    transfer: Transfer, atom: levels.AtomNow, memory: levels.Memory, now: Epoch, forcing: Forcing,
    expected: Array, advance: Callable[[Balance], tuple[Array, Any]],
) -> tuple[Any, levels.Memory, HydrogenLog]:  # fmt: skip
    """The photons meet the `expected` logit. They give the balance, from which `advance` finds the
    true one, and whatever else the caller wants back.
    """
    n_H, ground = now.scaled_density, sigmoid(-expected)
    plasma = Plasma(
        scaled_hubble=now.scaled_hubble,
        scaled_nuclei=n_H,
        ground=ground,
        scaled_electrons=n_H * (sigmoid(expected) + forcing.helium_electrons),
        scaled_neutral_hydrogen=n_H * ground,
    )
    escape = levels.escape(transfer, atom, memory, plasma)
    is_2p = jnp.arange(len(escape.slope)) == 1
    excitation = is_2p * (forcing.excitations * ground * now.scaled_hubble)
    response = levels.respond(atom.network, escape, excitation)

    ionization = levels.photoionization(response, atom.network.saha, ground)
    logit, result = advance(hydrogen_balance(now, forcing, response.capture, ionization))

    drive = pairs(now, forcing, logit) - atom.network.saha * sigmoid(-logit)
    populations, memory = levels.populate(atom, escape, response, drive)
    log = HydrogenLog(
        record=levels.record(plasma, escape, populations, memory),
        coefficients=levels.Coefficients(capture=response.capture, ionization=ionization),
        epochs=now,
        forcing=forcing,
        logit=logit,
    )
    return result, memory, log
