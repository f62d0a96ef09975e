"""What every model of the transfer takes and gives.

Populations are excesses over equilibrium with the ground state, per nucleus. Rates and densities
are scaled as `evolution.gas` says, so that a change of the constants of nature mostly drops out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Float

Scalar = Float[Array, ""]
Levels = Float[Array, " level"]
Value = TypeVar("Value")
Tables = TypeVar("Tables")


class Trials(NamedTuple, Generic[Value]):
    """Two emissions for which a step solves the transfer, or what each of them gives.

    The transfer is linear, so the two answers give that for any emission near the expected one.
    """

    expected: Value  # extrapolated from the last steps, and added to the photons already there
    change: Value  # of the usual shape, and standing alone


def each_trial(function: Callable[..., Value], *trials: Trials) -> Trials[Value]:
    """The function of the expected values, and of the changes."""
    return Trials(
        expected=function(*(pair.expected for pair in trials)),
        change=function(*(pair.change for pair in trials)),
    )


class Distortion(NamedTuple):
    """The photons' f: its mean in each cell and its rise across it, or a `Ring` of each."""

    mean: Any
    rise: Any


class Answer(NamedTuple):
    """Of the photons to each trial emission."""

    rates: Trials[Levels]  # net, to the ground state
    photons: Trials[Distortion]


class Plasma(NamedTuple):
    """What the photons see at one instant."""

    scaled_hubble: Scalar  # 1/s
    scaled_nuclei: Scalar  # 1/cm^3, of the element whose lines are solved
    ground: Scalar  # the fraction of them in the ground state
    scaled_electrons: Scalar  # 1/cm^3
    scaled_neutral_hydrogen: Scalar  # 1/cm^3


class Constants(NamedTuple):
    """Constants of nature over their standard values: single numbers, or one for each step."""

    alpha: Float[Array, "*step"]
    m_e: Float[Array, "*step"]
    two_photon: Float[Array, "*step"]  # the first level's rate of decay, at the standard alpha


class Transfer(ABC, Generic[Tables]):
    """Net rates to the ground state, as a linear function of what the channels emit."""

    def __init__(self, tables: Tables, constants: Constants):
        self.tables = tables
        # What each step is handed. Constants that stay the same act on the tables only once.
        self.varying = constants if jnp.ndim(constants.alpha) else None
        self._steady = self.factors(constants) if self.varying is None else None

    @abstractmethod
    def factors(self, constants: Constants) -> Any:
        """What the constants of nature do to the tables."""

    def factors_at(self, varying: Constants | None) -> Any:
        """Those of one step, from its part of `self.varying`."""
        return self._steady if varying is None else self.factors(varying)

    @abstractmethod
    def respond(
        self, now: Any, factors: Any, photons: Distortion, plasma: Plasma, emission: Trials[Levels]
    ) -> Answer:
        """Take one step from the `photons` of the steps before. `now` is one of the `instants`."""


def blackbody(cells: int) -> Distortion:
    """The photons in the four steps before the first."""
    return Distortion(mean=jnp.zeros((4, cells)), rise=jnp.zeros((4, cells)))
