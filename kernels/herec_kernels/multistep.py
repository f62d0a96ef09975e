"""The memory of a multistep method: an array whose first axis runs back in time."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


def combine(weights: Sequence[float], past: Float[Array, " past *shape"]) -> Float[Array, "*shape"]:
    """The weighted sum of the newest values."""
    return reduce(add, (weight * past[i] for i, weight in enumerate(weights)))


def push(past: Float[Array, " past *shape"], new: Float[Array, "*shape"]) -> Array:
    """Put `new` in front, and drop the oldest value."""
    older = jax.lax.pad(past, 0.0, [(1, -1, 0)] + [(0, 0, 0)] * new.ndim)
    return jnp.where(np.arange(len(past)).reshape(-1, *[1] * new.ndim) == 0, new, older)
