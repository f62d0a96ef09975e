"""Many histories at once, over every device, core and process that JAX knows."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from tqdm.auto import tqdm

from ..compilation import compiled, inside_jit, is_traced
from ..plan import Plan, plan_for
from ..results.history import History
from ..settings import Settings
from ..solve import run
from ..sources import naming
from ..tables.stages import Stages
from ..universe.arrays import as_arrays
from ..universe.cosmology import PARAMETERS, Cosmology
from .layout import Layout, affordable, device_memory, even_share, layout, row_bytes, source_bytes

LARGEST_BATCH = 2_000_000
_CONSTANTS = {"alpha_ratio", "m_e_ratio", "A_2s1s"}


def _varied(cosmologies: Cosmology) -> dict[str, Any]:
    return {name: value for name, value in naming.all_numbers(cosmologies).items() if value.ndim}


def _size(cosmologies: Cosmology) -> int:
    shapes = {name: value.shape for name, value in _varied(cosmologies).items()}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise ValueError(f"a batch needs numbers and 1-D arrays of one length, not shapes {shapes}")
    (size,) = next(iter(shapes.values()), (1,))
    if not 1 <= size <= LARGEST_BATCH:
        raise ValueError(f"a batch has 1 to {LARGEST_BATCH:,} rows, not {size:,}")
    return size


def _row(shared: Cosmology, plan: Plan, tables: Stages) -> Callable:
    """From one row's numbers to the arrays of its history."""
    return lambda row: eqx.filter(run(naming.replaced(shared, row), plan, tables), eqx.is_array)


def _with_functions(arrays: History, shared: Cosmology) -> History:
    rest = eqx.filter(shared, eqx.is_array, inverse=True)
    return replace(arrays, cosmology=eqx.combine(arrays.cosmology, rest))


def _in_turn(row: Callable, varied: dict[str, Any], size: int, most: int) -> History:
    """Chunk by chunk. A reverse pass solves each chunk again, and so holds one at a time."""
    if size <= most:
        return jax.vmap(row)(varied)
    rows = even_share(size, most)
    index = np.minimum(np.arange(size + -size % rows), size - 1).reshape(-1, rows)
    chunks = {name: jnp.asarray(values)[index] for name, values in varied.items()}
    parts = jax.lax.map(jax.checkpoint(jax.vmap(row), prevent_cse=False), chunks)
    return jax.tree.map(lambda x: x.reshape(index.size, *x.shape[2:])[:size], parts)


@lru_cache(maxsize=16)
def _sharded(mesh: Mesh, plan: Plan) -> Callable:
    """Each device solves its own rows, with no communication."""

    @compiled
    def solve(varied: dict[str, Any], shared: Cosmology, tables: Stages) -> History:
        arrays, rest = eqx.partition(shared, eqx.is_array)

        def on_device(varied: dict[str, Any], arrays: Cosmology, tables: Stages) -> History:
            row = _row(eqx.combine(arrays, rest), plan, tables)
            on_cpu = jax.default_backend() == "cpu"
            return jax.lax.map(row, varied) if on_cpu else jax.vmap(row)(varied)

        split, whole = PartitionSpec("rows"), PartitionSpec()
        return jax.shard_map(
            on_device, mesh=mesh, in_specs=(split, whole, whole), out_specs=split, check_vma=False
        )(varied, arrays, tables)

    return solve


def _place(tree: Any, mesh: Mesh, *axes: str) -> Any:
    """On every device: whole, or split along the named axis."""
    sharding = NamedSharding(mesh, PartitionSpec(*axes))

    def place(values: np.ndarray) -> jax.Array:
        return jax.make_array_from_callback(values.shape, sharding, lambda index: values[index])

    return jax.tree.map(lambda x: place(np.asarray(x)) if eqx.is_array(x) else x, tree)


@lru_cache(maxsize=4)
def _placed_tables(mesh: Mesh, plan: Plan) -> Stages:
    return _place(plan.tables(), mesh)


def _spread(
    varied: dict[str, Any], shared: Cosmology, plan: Plan, share: Layout, bar: tqdm
) -> History:
    """Chunk by chunk, each split over all devices."""
    size, chunk = len(next(iter(varied.values()))), share.rows * jax.device_count()
    mesh = Mesh(np.array(jax.devices()), ("rows",))
    everywhere = _place(shared, mesh), _placed_tables(mesh, plan)

    def solve_chunk(start: int) -> History:
        index = np.minimum(np.arange(start, start + chunk), size - 1)  # the last row pads
        numbers = _place({name: values[index] for name, values in varied.items()}, mesh, "rows")
        with jax.set_mesh(mesh):  # in place of any that the caller has set
            history = _sharded(mesh, plan)(numbers, *everywhere)
        if jax.process_count() > 1:
            history = multihost_utils.process_allgather(history, tiled=True)
        return jax.tree.map(lambda x: np.asarray(x)[: size - start], history)

    first = solve_chunk(0)  # alone, so that it is compiled once
    result = jax.tree.map(lambda x: np.resize(x, (size, *x.shape[1:])), first)
    bar.update(first.ok.size)
    starts, pool = range(chunk, size, chunk), ThreadPoolExecutor(share.threads)
    try:
        for start, part in zip(starts, pool.map(solve_chunk, starts), strict=True):
            for whole, rows in zip(jax.tree.leaves(result), jax.tree.leaves(part), strict=True):
                whole[start : start + chunk] = rows
            bar.update(part.ok.size)
    finally:
        pool.shutdown(cancel_futures=True)
    return jax.tree.map(jnp.asarray, result)


def solve_batch(
    cosmologies: Cosmology,
    settings: Settings = Settings(),
    *,
    memory: float | None = None,
    progress: bool | None = None,
) -> History:
    """The histories of a `Cosmology` whose numbers, and its sources', are 1-D arrays or scalars.

    A bad row gets `ok == False` and NaN, and disturbs no other. Under `jax.distributed`, every
    process makes the same call and gets every row. Under a transformation it runs on one
    device, in chunks so small that their reverse gradient too fits in `memory`.

    Args:
        cosmologies: The batch. Its functions, tables and `neutrinos` are shared by all rows.
        settings: The physics and grids.
        memory: Working memory of each device in bytes: by default half of an accelerator's, and
            2 GB on a CPU. The result takes about 10 kB a row besides, or 250 kB with a source.
        progress: Whether to show a progress bar. By default it appears after two seconds.
    """
    cosmologies = as_arrays(cosmologies)
    size, plan = _size(cosmologies), plan_for(cosmologies, settings)
    tables = plan.tables()
    varied = _varied(cosmologies) or {"Yp": cosmologies.Yp[None]}
    ranges = PARAMETERS | naming.ranges(cosmologies.sources)
    shared = as_arrays(naming.replaced(cosmologies, {n: ranges[n].default for n in varied}))
    traced = is_traced(cosmologies) or inside_jit()
    zones = 3 if cosmologies.zones is None else cosmologies.zones.volumes.size
    each = row_bytes(tables, traced, bool(varied.keys() & _CONSTANTS))
    each += source_bytes(tables, shared, traced) if plan.is_heated else 0
    each *= zones + 1 if plan.has_zones else 1
    if traced:
        memory = device_memory() if memory is None else memory
        affordable(memory, row_bytes(tables))  # less than a gradient needs is no error
        most = affordable(max(memory, each), each)
        arrays = _in_turn(_row(shared, plan, tables), varied, size, most)
    else:
        share, hidden = layout(size, memory, each), progress is False or jax.process_index() > 0
        with tqdm(total=size, unit="history", disable=hidden, delay=0 if progress else 2) as bar:
            arrays = _spread(varied, shared, plan, share, bar)
    return _with_functions(arrays, shared)
