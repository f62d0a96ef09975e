"""The recombination of He I, and of He II before it. Hydrogen is in equilibrium, and T_m = T."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike

from herec_kernels import Ring

from ..atoms.atom import HELIUM, HELIUM_ION, Element
from ..tables.clock import START, Clock
from ..tables.stages import Stage
from . import levels
from .balance import advance, extrapolate, ionization_balance
from .gas import Epoch
from .march import march
from .saha import saha_logit
from .track import Track, track
from .transfer import transfer_model
from .transfer.model import Constants, Plasma

# Per hydrogen nucleus. With less, He II's lines turn transparent, and its levels' balance then
# needs each profile's norm to more digits than it has when alpha is changed.
_FEWEST_IONS = 1e-5


class Species(NamedTuple):
    """A stage of helium that is about to form. The numbers are per hydrogen nucleus."""

    element: Element
    abundance: Array
    freed: ArrayLike  # electrons that helium has already given up
    seen: Array  # the abundance that the photons meet


def neutral_helium(abundance: Array) -> Species:
    """For the logit of He II / He."""
    return Species(element=HELIUM, abundance=abundance, freed=0.0, seen=abundance)


def helium_ion(abundance: Array) -> Species:
    """For the logit of He III / He."""
    seen = jnp.hypot(abundance, _FEWEST_IONS)
    return Species(element=HELIUM_ION, abundance=abundance, freed=abundance, seen=seen)


def _saha(species: Species, gas: Epoch) -> Array:
    log_ratio = species.element.log_saha(gas.scaled_T) - jnp.log(gas.scaled_density)
    return saha_logit(log_ratio, species.abundance, 1 + species.freed)


def in_equilibrium(species: Species, clock: Clock, gas: Epoch) -> Track:
    """By Saha's equation, which for He I is too early by 400 in z."""
    return track(clock, _saha(species, gas))


def evolve_helium(
    species: Species, stage: Stage, gas: Epoch, constants: Constants
) -> tuple[Track, levels.Log]:
    """`gas` is at the nodes of the stage's clock, and `constants` at its steps."""
    helium, transfer = species.abundance, transfer_model(stage.transfer, constants)

    def step(past: tuple[Ring, levels.Memory], inputs: tuple[Epoch, levels.AtomNow]) -> Any:
        (logits, memory), (now, atom) = past, inputs
        expected, n_H = extrapolate(logits), now.scaled_density
        own, ground = helium * sigmoid(expected), sigmoid(-expected)
        hydrogen = saha_logit(now.log_hydrogen_saha, 1.0, own + species.freed)
        other = sigmoid(hydrogen) + species.freed
        plasma = Plasma(
            scaled_hubble=now.scaled_hubble,
            scaled_nuclei=n_H * species.seen,
            ground=ground,
            scaled_electrons=n_H * (other + own),
            scaled_neutral_hydrogen=n_H * sigmoid(-hydrogen),
        )
        escape = levels.escape(transfer, atom, memory, plasma)
        response = levels.respond(atom.network, escape)

        ionization = levels.photoionization(response, atom.network.saha, ground)
        seconds = now.dt / now.scaled_hubble
        balance = ionization_balance(
            seconds * response.capture * n_H, seconds * ionization, own=helium, other=other
        )
        logit = advance(balance, logits, iterations=5)  # the last ions go in a plunge

        x = sigmoid(logit)
        drive = n_H * (other + helium * x) * x - atom.network.saha * sigmoid(-logit)
        populations, memory = levels.populate(atom, escape, response, drive)
        log = levels.Log(
            record=levels.record(plasma, escape, populations, memory),
            coefficients=levels.Coefficients(capture=response.capture, ionization=ionization),
        )
        return (logit, memory), (logit, log)

    start = _saha(species, gas.part(np.s_[:START]))
    inputs = gas.part(np.s_[START:]), levels.atom_in_time(stage, transfer)
    logits, log = march(step, (start[1:], levels.no_memory(stage)), inputs)
    ions = track(stage.clock, jnp.concatenate([start, logits]))

    # The last traces of the ion fade as in equilibrium, or as fast as they can recombine.
    plasma = log.record.plasma
    fastest = (log.coefficients.capture * plasma.scaled_electrons / plasma.scaled_hubble)[-1]
    fading = (fastest**-4 + (species.element.ionization / gas.scaled_T[-1]) ** -4) ** -0.25
    return ions._replace(slope=ions.slope.at[-1].set(-fading)), log
