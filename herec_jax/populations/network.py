"""The steady state of the excited levels, coupled to the photons within one time step.

Populations N are excesses over equilibrium with the ground state. The network is driven by
n_e x - S X_1, the departure from Saha equilibrium, and everything in it is linear in that drive.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import custom_linear_solve, stop_gradient
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import combine, push, stored

from ..atoms.atom import Atom
from ..transfer.radiation import Plasma, Radiation, Scalar, Spectrum, Trial

Levels = Float[Array, " level"]


class Network(NamedTuple):
    """The rates at one time. Dividing populations by `unit` makes the matrix symmetric."""

    matrix: Float[ArrayLike, "level level"]
    unit: Float[ArrayLike, " level"]  # the square root of `shape`
    shape: Float[ArrayLike, " level"]  # equilibrium populations over the first level's
    recombination: Float[ArrayLike, " level"]  # cm^3/s
    ionization: Float[ArrayLike, " level"]  # 1/s
    saha: Float[ArrayLike, ""]  # 1/cm^3


def build_network(atom: Atom) -> Network:
    boltzmann, saha = atom.boltzmann(), np.exp(atom.element.log_saha(atom.T))
    shape = boltzmann / boltzmann[:, :1]
    unit = np.sqrt(shape)
    matrix = atom.rates.loss_matrix() * unit[:, :, None] / unit[:, None, :]
    recombination = atom.rates.ionization * boltzmann / saha[:, None]  # detailed balance
    return Network(matrix, unit, shape, recombination, atom.rates.ionization, saha)


class Memory(NamedTuple):
    """What one step hands to the next. Emission and response are kept over `Network.shape`."""

    photons: Spectrum
    emission: Float[Array, "past level"]
    response: Levels


def no_memory(radiation: Radiation) -> Memory:
    levels = radiation.delay.shape[1]
    return Memory(radiation.empty(), jnp.zeros((3, levels)), jnp.ones(levels))


class Escape(NamedTuple):
    """The photons' answer in one step: each net rate to the ground state is slope N + offset."""

    slope: Levels
    offset: Levels
    delay: Levels
    trial: Trial
    fields: Spectrum


def escape(
    radiation: Radiation, now: Any, scales: Any, delay: Levels, shape: ArrayLike,
    memory: Memory, plasma: Plasma,
) -> Escape:  # fmt: skip
    """Solve the transfer for the expected emission, and for a change in it of the usual shape."""
    expected = combine((3, -3, 1), memory.emission)
    trial = jnp.stack([expected, memory.response]) * shape
    rates, fields = radiation.respond(now, scales, memory.photons, plasma, trial)
    slope = rates[1] / trial[1]
    feedback = 1 / (1 - slope * delay)
    return Escape(slope * feedback, (rates[0] - slope * trial[0]) * feedback, delay, trial, fields)


def remember(
    memory: Memory, escape: Escape, shape: ArrayLike, populations: Levels, response: Levels
) -> Memory:
    """Correct the field for what the levels did emit, so that photons are conserved."""
    emission = populations + escape.delay * (escape.slope * populations + escape.offset)
    weight = escape.slope / (1 + escape.delay * escape.slope)
    correction = (weight * (emission - escape.trial[0])).sum() / (weight * escape.trial[1]).sum()
    field = (trials[0] + stored(correction) * trials[1] for trials in escape.fields)
    return Memory(
        Spectrum(*map(push, memory.photons, field)),
        push(memory.emission, emission / shape),
        response * (1 + escape.delay * escape.slope) / shape,
    )


class Response(NamedTuple):
    """N = per_drive * drive + fed, and the net rate of recombination is capture * drive - loss."""

    per_drive: Levels
    fed: Levels
    capture: Scalar  # cm^3/s
    loss: Scalar  # 1/s


def _solve(matrix: Array, diagonal: Levels, sources: Array) -> Array:
    """Solve for each row of `sources`. Derivatives reuse the factor, and need only `diagonal`."""
    factor = cho_factor(stop_gradient(matrix + jnp.diag(diagonal)), lower=True)
    return custom_linear_solve(
        lambda x: x @ matrix + diagonal * x,
        sources,
        lambda _, b: cho_solve(factor, b.T).T,
        symmetric=True,
    )


def respond(network: Network, escape: Escape, excitation: ArrayLike = 0.0) -> Response:
    """Solve the network. `excitation` is any other net rate from the ground state to each level."""
    sources = jnp.stack([network.recombination, excitation - escape.offset]) / network.unit
    per_drive, fed = _solve(jnp.asarray(network.matrix), escape.slope, sources) * network.unit
    return Response(
        per_drive, fed, (escape.slope * per_drive).sum(), (network.ionization * fed).sum()
    )


def photoionization(response: Response, saha: ArrayLike, ground: Array) -> Array:
    """Ionizations per second of a ground-state atom, by the blackbody and by the distortion.

    The distortion only adds photons. But when helium's last ions vanish within a step or two, the
    multistep field rings and can go negative. A smooth floor at half the blackbody stops that from
    reaching the populations, and changes nothing else by more than 1e-9.
    """
    above_floor = 0.5 + response.loss / (response.capture * saha * ground)
    large = (jnp.abs(above_floor) + jnp.sqrt(above_floor**2 + 4e-10)) / 2
    return response.capture * saha * (0.5 + jnp.where(above_floor > 0, large, 1e-10 / large))


class Record(NamedTuple):
    """The state of the transfer at each step."""

    plasma: Plasma
    populations: Float[Array, "step level"]
    rates: Float[Array, "step level"]
    field: Float[Array, "step cell"]


def record(plasma: Plasma, escape: Escape, populations: Array, memory: Memory) -> Record:
    return Record(
        plasma, populations, escape.slope * populations + escape.offset, memory.photons.mean[0]
    )
