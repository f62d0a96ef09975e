"""The memory of a multistep method."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt

from .forms import by_device


def combine(
    weights: Sequence[float | Array] | Array, past: Float[Array, " past *shape"]
) -> Float[Array, "*shape"]:
    """The weighted sum of the newest values, in an array whose first axis runs back in time."""
    return reduce(add, (weight * past[i] for i, weight in enumerate(weights)))


def push(past: Float[Array, " past *shape"], new: Float[Array, "*shape"]) -> Array:
    """Put `new` in front, and drop the oldest value."""
    older = jax.lax.pad(past, 0.0, [(1, -1, 0)] + [(0, 0, 0)] * new.ndim)
    return jnp.where(np.arange(len(past)).reshape(-1, *[1] * new.ndim) == 0, new, older)


class Ring(NamedTuple):
    """The last few numbers or vectors, oldest first until `steps` new ones have each replaced the
    oldest.

    Nothing moves, so a loop updates it in place, where `push` costs a copy.
    """

    values: Float[Array, " past *shape"]
    steps: UInt[Array, ""]

    def _oldest(self) -> UInt[Array, ""]:
        return jax.lax.rem(self.steps, jnp.asarray(len(self.values), self.steps.dtype))

    def combine(self, weights: Sequence[float]) -> Float[Array, "*shape"]:
        """The weighted sum of the newest values, newest first."""
        size = len(self.values)
        oldest_first = np.pad(np.array(weights, float), (0, size - len(weights)))[::-1]
        turns = np.array([np.roll(oldest_first, turn) for turn in range(size)])
        row = jax.lax.dynamic_index_in_dim(turns, self._oldest(), keepdims=False)
        if self.values.ndim == 1:
            return combine(row, self.values)
        return by_device(row, self.values, serial=jnp.matmul, parallel=combine)

    def replaced(self, new: Float[Array, "*shape"]) -> Float[Array, " past *shape"]:
        """The values, with `new` in place of the oldest."""
        return jax.lax.dynamic_update_index_in_dim(self.values, new, self._oldest(), 0)
