"""A `vmap` that a CPU runs one row at a time."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.core import ShapedArray, eval_jaxpr
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

Result = TypeVar("Result")
Flat = Callable[..., Sequence[Array]]

# A call of `plain`, or on a CPU of `serial`, which gives the same. It is a primitive because JAX's
# `custom_vmap` has no reverse derivative.
_call = Primitive("serial_rows")
_call.multiple_results = True


def _batch(args: Any, axes: Any, *, plain: Flat, serial: Flat) -> Any:
    is_row = [axis is not None for axis in axes]
    args = [x if a is None else jnp.moveaxis(x, a, 0) for x, a in zip(args, axes, strict=True)]
    size = len(args[is_row.index(True)])
    mapped = jax.jit(jax.vmap(plain, tuple(0 if row else None for row in is_row)))

    def looped(*args: Array) -> Sequence[Array]:
        rows, shared = eqx.partition(list(args), is_row)
        return jax.lax.map(lambda row: serial(*eqx.combine(row, shared)), rows)

    results = _call.bind(*args, plain=mapped, serial=looped if size else mapped)
    return results, [0] * len(results)


def _jvp(args: Any, tangents: Any, *, plain: Flat, **_: Any) -> Any:
    tangents = [None if type(tangent) is ad.Zero else tangent for tangent in tangents]
    varied, fixed = eqx.partition(list(args), [tangent is not None for tangent in tangents])
    return jax.jvp(lambda varied: plain(*eqx.combine(varied, fixed)), (varied,), (tangents,))


def _shapes(*args: ShapedArray, plain: Flat, **_: Any) -> list[ShapedArray]:
    return [ShapedArray(x.shape, x.dtype) for x in jax.eval_shape(plain, *args)]


def _plain(*args: Array, plain: Flat, **_: Any) -> Sequence[Array]:
    return plain(*args)


def _lower_for_cpu(context: Any, *args: Any, plain: Flat, serial: Flat) -> Any:
    """A loop over rows that are split between devices would gather all of them on each."""
    devices = getattr(context.module_context.axis_context, "num_devices", 1)
    return mlir.lower_fun(serial if devices == 1 else plain)(context, *args)


_call.def_impl(_plain)
_call.def_abstract_eval(_shapes)
ad.primitive_jvps[_call] = _jvp
batching.primitive_batchers[_call] = _batch
mlir.register_lowering(_call, mlir.lower_fun(_plain))
mlir.register_lowering(_call, _lower_for_cpu, "cpu")


def serial_rows(function: Callable[[], Result]) -> Result:
    """`function()`, whose `vmap` on a CPU is a loop over the rows.

    That suits a function whose work for one row fills the vector units and the cache. Other
    devices, and all derivatives, get the plain `vmap`. Several loops would not use more cores:
    XLA runs those of one program in turn.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()
    jaxpr = traced.jaxpr  # alone, since the constants may be tracers
    plain = jax.jit(lambda *inputs: eval_jaxpr(jaxpr, inputs))
    if traced.effects:
        results = plain(*traced.consts)
    else:
        results = _call.bind(*traced.consts, plain=plain, serial=plain)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)
