"""Roots that are smooth in whatever their equation depends on."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array


def implicit(function: Callable[[Array], Array], root: Array) -> Array:
    """`root`, with the derivatives of every order that `function` = 0 gives it.

    Each element of the function depends on the same element of its argument alone.
    """
    root = jax.lax.stop_gradient(root)
    return jax.lax.custom_root(
        function, root, lambda _, root: root, lambda slope, b: b / slope(jnp.ones_like(b))
    )


def newton(function: Callable[[Array], Array], guess: Array, iterations: int) -> Array:
    """The root of an elementwise function, after a fixed number of Newton's steps."""

    def improve(_: int, x: Array) -> Array:
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        return jax.lax.stop_gradient(x - value / slope)

    return implicit(
        function, jax.lax.fori_loop(0, iterations, improve, jax.lax.stop_gradient(guess))
    )
