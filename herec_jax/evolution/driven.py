"""Hydrogen's transfer in gas whose temperature, ionizations and excitations are given."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array, Float

from herec_kernels import Ring

from ..tables.stages import Stage
from . import levels
from .balance import NEW, PAST, extrapolate, ionization_balance, settle
from .heated import Drive, Moment
from .march import march
from .peebles import Flows, factors
from .transfer import transfer_model
from .transfer.model import Constants, Plasma

_FARTHEST = 0.5  # that the logit is expected to be from the rough one
_RENEWED = 0.2  # a share of the atoms or ions, in a step
_LEAST = 0.3  # of a factor; below, the transfer is ringing after a violent source


class Guide(NamedTuple):
    """The gas as it was followed roughly, at one of the transfer's steps or at each."""

    now: Moment
    drive: Drive
    logit: Array
    slope: Array  # of that, per e-fold


class Driven(NamedTuple):
    """At each step."""

    logit: Float[Array, " step"]  # of H II / H
    log: levels.Log
    moments: Moment
    drives: Drive

    def _flows(self) -> Flows:
        """Per nucleus and scaled second."""
        capture, gas, ground = self.log.coefficients.capture, self.moments.gas, sigmoid(-self.logit)
        excited = gas.scaled_hubble * self.drives.excitations * ground / self.drives.ground
        return Flows(
            recombination=capture * _pairs(self.moments, self.drives, self.logit),
            photoionization=capture * gas.scaled_density * jnp.exp(gas.log_hydrogen_saha) * ground,
            excitation=self._ionized_share() * excited,
        )

    def _ionized_share(self) -> Array:
        return self.moments.shell.ionized_share(self.log.record.plasma.ground)

    def factors(self) -> Flows:
        """On the rates of Peebles's atom, for it to recombine as this one did."""
        rates, flows = self.log.coefficients, self._flows()
        ionizations = rates.ionization * sigmoid(-self.logit)
        found = factors(flows, ionizations - flows.photoionization - flows.excitation)
        capture = rates.capture / (self.moments.equilibrium_case_b * (1 - self._ionized_share()))
        found = found._replace(
            recombination=capture * found.recombination,
            photoionization=capture * found.photoionization,
        )
        return jax.tree.map(lambda x: (jnp.maximum(x, 0) ** 16 + _LEAST**16) ** (1 / 16), found)

    def doubt(self) -> Float[Array, " step"]:
        """Roughly, the relative error of x_e if each factor is wrong by its second difference."""
        gas, x = self.moments.gas, sigmoid(self.logit)
        flows = jax.tree.map(lambda flow: flow * gas.dt / gas.scaled_hubble, self._flows())
        bends = jnp.pad(jnp.abs(jnp.diff(jnp.log(jnp.stack(self.factors())), 2)), ((0, 0), (1, 1)))
        ionizing = flows.photoionization + flows.excitation + gas.dt * self.drives.ionizations
        restoring = 2 * flows.recombination + ionizing * jnp.exp(self.logit)
        return (bends * jnp.abs(jnp.stack(flows))).sum(0) / (x + jnp.abs(restoring))


def _pairs(now: Moment, drive: Drive, logit: Array) -> Array:
    """n_e x, times the gain in recombination for cooler electrons."""
    x, cooled = sigmoid(logit), drive.case_b / now.equilibrium_case_b
    return cooled * now.gas.scaled_density * (x + drive.helium_electrons) * x


def _expected_lead(guide: Guide, leads: Ring) -> Array:
    """Extrapolated, unless a source renews the atoms within a few steps: that would be unstable."""
    drive, last = guide.drive, leads.combine((1,))
    given = drive.ionizations + guide.now.shell.ionized_share(drive.ground) * drive.excitations
    renewed = guide.now.gas.dt * given / (drive.ground * sigmoid(guide.logit))
    lead = last + (extrapolate(leads) - last) / (1 + (renewed / _RENEWED) ** 2)
    return lead / (1 + (lead / _FARTHEST) ** 16) ** (1 / 16)


def driven_transfer(stage: Stage, constants: Constants, guides: Guide) -> Driven:
    """The steps follow the logit's lead over the rough one, which is smooth when that is not."""
    transfer = transfer_model(stage.transfer, constants)
    is_2p = jnp.arange(stage.transfer.delay.shape[1]) == 1

    def step(past: tuple[Ring, levels.Memory], inputs: tuple[Guide, levels.AtomNow]) -> Any:
        (leads, memory), (guide, atom) = past, inputs
        now, drive = guide.now, guide.drive
        n_H, hubble = now.gas.scaled_density, now.gas.scaled_hubble
        expected = guide.logit + _expected_lead(guide, leads)
        ground = sigmoid(-expected)
        plasma = Plasma(
            scaled_hubble=hubble,
            scaled_nuclei=n_H,
            ground=ground,
            scaled_electrons=n_H * (sigmoid(expected) + drive.helium_electrons),
            scaled_neutral_hydrogen=n_H * ground,
        )
        escape = levels.escape(transfer, atom, memory, plasma)
        excitation = is_2p * hubble * drive.excitations * ground / drive.ground
        response = levels.respond(atom.network, escape, excitation)

        ionization = levels.photoionization(response, atom.network.saha, ground)
        balance = ionization_balance(
            recombination=drive.case_b / now.equilibrium_case_b * response.capture * n_H / hubble,
            ionization=jnp.abs(ionization / hubble + drive.ionizations / drive.ground),
            own=1.0,
            other=drive.helium_electrons,
        )
        history = leads.combine(PAST) + NEW * guide.logit - now.gas.dt * guide.slope
        logit = settle(balance.times(now.gas.dt), NEW, history, expected, iterations=3)

        excess = _pairs(now, drive, logit) - atom.network.saha * sigmoid(-logit)
        populations, memory = levels.populate(atom, escape, response, excess)
        log = levels.Log(
            record=levels.record(plasma, escape, populations, memory),
            coefficients=levels.Coefficients(capture=response.capture, ionization=ionization),
        )
        return (logit - guide.logit, memory), (logit, log)

    start = jnp.zeros(4), levels.no_memory(stage)
    logit, log = march(step, start, (guides, levels.atom_in_time(stage, transfer)))
    return Driven(logit=logit, log=log, moments=guides.now, drives=guides.drive)
