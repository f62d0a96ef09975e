"""Marching along a clock, and the smooth curves that result."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import hermite

from ..transfer.radiation import Table
from .clock import START, Clock
from .ode import Past, State, derivative


class Track(NamedTuple):
    """An unknown and its time derivative at a clock's nodes, from the last in equilibrium."""

    value: Float[Array, " node"]
    slope: Float[Array, " node"]

    def at(self, nodes: ArrayLike, time: Table) -> Array:
        """Interpolate. Outside the nodes, go on linearly in 1 / T as a Saha logit does."""
        nodes = jnp.asarray(nodes)[START - 1 :]
        early, late = time < nodes[0], time > nodes[-1]
        inside = jnp.where(early, nodes[0], jnp.where(late, nodes[-1], time))
        slope = jnp.where(early, self.slope[0], self.slope[-1])
        return hermite(inside, nodes, self.value, self.slope) + slope * jnp.expm1(time - inside)


def march(step: Callable, start: Any, inputs: Any) -> Any:
    """A scan whose reverse pass redoes each step, which is cheaper than storing its parts."""
    return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), start, inputs)


def tracks(clock: Clock, start: Past, *steps: tuple[State, State]) -> list[Track]:
    """One track for each unknown, from the values and changes per step of successive marches."""
    values = jnp.concatenate([start[:1], *(value for value, _ in steps)])
    changes = jnp.concatenate([derivative(start)[None], *(change for _, change in steps)])
    return [Track(v, c / clock.step[START - 1 :]) for v, c in zip(values.T, changes.T, strict=True)]
