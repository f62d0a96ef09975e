"""The loop of a multistep method."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from herec_kernels import Ring, varying_like


def _worth_storing(primitive: Any, *_: Any, **__: Any) -> bool:
    """Linear solves, matrix products, and the factorizations that the kernels name."""
    return primitive.name in ("custom_linear_solve", "dot_general", "name")


def _loop(turn: Callable, past: Array, inputs: Any) -> Any:
    """A reverse pass redoes each step but for its linear algebra."""
    redone = jax.checkpoint(turn, prevent_cse=False, policy=_worth_storing)
    return jax.lax.scan(redone, varying_like(past, inputs), inputs)[1]


def march(step: Callable[[Any, Any], tuple[Any, Any]], start: Any, inputs: Any) -> Any:
    """Take a multistep method through `inputs`, and return what each step records.

    Each array of `start` holds the four values before the first step, oldest first. `step` gets a
    `Ring` in place of each, and returns their next values and its record. They are kept as one
    vector, which a GPU updates in one launch.
    """
    unpack = ravel_pytree(jax.tree.map(lambda x: x[0], start))[1]

    def pack(values: Any) -> Array:
        return ravel_pytree(values)[0]

    def turn(past: Array, inputs: tuple[Array, Any]) -> tuple[Array, Any]:
        count, now = inputs
        new, record = step(jax.tree.map(lambda x: Ring(x, count), jax.vmap(unpack)(past)), now)
        return Ring(past, count).replaced(pack(new)), record

    counts = jnp.arange(len(jax.tree.leaves(inputs)[0]), dtype=np.uint32)
    return _loop(turn, jax.vmap(pack)(start), (counts, inputs))
