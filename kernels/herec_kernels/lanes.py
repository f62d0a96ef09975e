"""A `vmap` that a CPU runs one row at a time, on several cores."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.core import eval_jaxpr
from jaxtyping import Array

from .forms import by_device

Result = TypeVar("Result")


def _map_in_lanes(function: Callable[[Any], Any], rows: Any, size: int, lanes: int) -> Any:
    """Loops that share nothing, so that XLA runs them at the same time."""
    lanes = min(lanes, size)
    shares = [slice(size * i // lanes, size * (i + 1) // lanes) for i in range(lanes)]
    parts = [jax.lax.map(function, jax.tree.map(lambda x, s=s: x[s], rows)) for s in shares]
    return jax.tree.map(lambda *pieces: jnp.concatenate(pieces), *parts)


def in_lanes(function: Callable[[], Result], lanes: int) -> Result:
    """`function()`, whose `vmap` on a CPU is `lanes` loops over the rows.

    That suits a function whose work for one row fills the vector units and the cache. Each lane is
    compiled apart. Other devices, and all derivatives, get the plain `vmap`.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()

    def plain(inputs: list[Array]) -> list[Array]:
        return eval_jaxpr(traced.jaxpr, inputs)

    mapped = jax.custom_batching.custom_vmap(plain)

    @mapped.def_vmap
    def batch(size: int, is_batched: list[list[bool]], inputs: list[Array]) -> Any:
        rows, shared = eqx.partition(inputs, is_batched[0])

        def row(own: list[Array]) -> list[Array]:
            return plain(eqx.combine(own, shared))

        def parallel() -> list[Array]:
            return jax.vmap(row)(rows)

        def serial() -> list[Array]:
            return _map_in_lanes(row, rows, size, lanes) if size else parallel()

        outputs = by_device(serial=serial, parallel=parallel)
        return outputs, [True] * len(outputs)

    call = eqx.filter_custom_jvp(lambda inputs: mapped(inputs))
    call.def_jvp(lambda primals, tangents: _jvp(plain, primals[0], tangents[0]))
    return jax.tree.unflatten(
        jax.tree.structure(shapes), call(list(map(jnp.asarray, traced.consts)))
    )


def _jvp(function: Callable[[Any], Any], inputs: list[Array], tangents: list[Array | None]) -> Any:
    """With respect to the inputs that have a tangent."""
    varied, fixed = eqx.partition(inputs, [tangent is not None for tangent in tangents])
    return jax.jvp(lambda varied: function(eqx.combine(varied, fixed)), (varied,), (tangents,))
