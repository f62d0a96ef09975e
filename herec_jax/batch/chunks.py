"""Many histories at once, over every device, core and process that JAX knows."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from tqdm.auto import tqdm

from ..compilation import compiled, inside_jit, is_traced
from ..populations.stage import Stages, stages
from ..results.history import History
from ..settings import Settings
from ..solve import as_arrays, is_uniform, solve_uniform, solve_zones
from ..universe import validity
from ..universe.cosmology import PARAMETERS, Cosmology

LARGEST_BATCH = 2_000_000
_CPU_ROWS = 16  # more rows at once fall out of a core's cache
_BYTES_PER_CELL = 1000  # working memory of one row, with room to spare


def _size(cosmologies: Cosmology) -> int:
    shapes = {name: value.shape for name, value in cosmologies.numbers().items() if value.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise ValueError(f"a batch needs numbers and 1-D arrays of one length, not shapes {shapes}")
    (size,) = next(iter(shapes.values()), (1,))
    if not 1 <= size <= LARGEST_BATCH:
        raise ValueError(f"a batch has 1 to {LARGEST_BATCH:,} rows, not {size:,}")
    return size


def _rows(
    varied: dict[str, Any], shared: Cosmology, settings: Settings, tables: Stages, uniform: bool
) -> History:
    def row(numbers: dict[str, Any]) -> History:
        solver = solve_uniform if uniform else solve_zones
        return solver(shared.replace(**numbers), settings, tables)

    return eqx.filter_vmap(row)(varied)


@lru_cache(maxsize=16)
def _sharded(mesh: Mesh, settings: Settings, uniform: bool) -> Callable:
    """Each device solves its own rows, with no communication."""

    @compiled
    def solve(varied: dict[str, Any], shared: Cosmology, tables: Stages) -> History:
        arrays, rest = eqx.partition(shared, eqx.is_array)

        def on_device(varied: dict[str, Any], arrays: Cosmology, tables: Stages) -> History:
            history = _rows(varied, eqx.combine(arrays, rest), settings, tables, uniform)
            return eqx.filter(history, eqx.is_array)

        split, whole = PartitionSpec("rows"), PartitionSpec()
        return jax.shard_map(
            on_device, mesh=mesh, in_specs=(split, whole, whole), out_specs=split, check_vma=False
        )(varied, arrays, tables)

    return solve


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _layout(size: int, memory: float, row_bytes: int) -> tuple[int, int]:
    """Rows that a device takes at once, and how many such chunks are in flight."""
    on_cpu, devices = jax.default_backend() == "cpu", jax.device_count()
    # One CPU device is one chain of small operations, so it takes several chunks to fill the cores.
    threads = max(_cores() // devices, 1) if on_cpu and jax.process_count() == 1 else 1
    affordable = int(memory // row_bytes)
    if affordable < 1:
        raise ValueError(f"memory = {memory:g} bytes is too little: one row needs {row_bytes:,}")
    threads = min(threads, affordable)
    rounded = 2 ** int(np.ceil(np.log2(-(-size // devices))))  # so that few sizes are compiled
    return min(affordable // threads, rounded, _CPU_ROWS if on_cpu else rounded), threads


def solve_batch(
    cosmologies: Cosmology,
    settings: Settings = Settings(),  # noqa: B008 (frozen)
    *,
    memory: float = 2e9,
    progress: bool | None = None,
) -> History:
    """The histories of a `Cosmology` whose numbers are 1-D arrays or scalars.

    A bad row gets `ok == False` and NaN, and disturbs no other. Under `jax.distributed`, every
    process makes the same call and gets every row. Under a transformation this is a plain `vmap`.

    Args:
        cosmologies: The batch. Its `expansion` and `deposition` are shared by all rows.
        settings: The physics and grids.
        memory: Working memory of each device in bytes. The result takes about 10 kB a row besides.
        progress: Whether to show a progress bar. By default it appears after two seconds.
    """
    validity.require_float64()
    cosmologies = as_arrays(cosmologies)
    size, tables, uniform = _size(cosmologies), stages(settings), is_uniform(cosmologies)
    varied = {name: value for name, value in cosmologies.numbers().items() if value.ndim}
    varied = varied or {"Yp": cosmologies.Yp[None]}
    shared = as_arrays(cosmologies.replace(**{name: PARAMETERS[name].default for name in varied}))
    if is_traced(cosmologies) or inside_jit():
        return _rows(varied, shared, settings, tables, uniform)

    cells = max(x.radiation.energies().size for x in (tables.helium, tables.hydrogen.stage))
    rows, threads = _layout(size, memory, _BYTES_PER_CELL * (cells + 200) * (1 if uniform else 3))
    chunk, mesh = rows * jax.device_count(), Mesh(np.array(jax.devices()), ("rows",))

    def place(values: np.ndarray, *axes: str) -> jax.Array:
        sharding = NamedSharding(mesh, PartitionSpec(*axes))
        return jax.make_array_from_callback(values.shape, sharding, lambda index: values[index])

    everywhere = jax.tree.map(
        lambda x: place(np.asarray(x)) if eqx.is_array(x) else x, (shared, tables)
    )

    def solve_chunk(start: int) -> History:
        index = np.minimum(np.arange(start, start + chunk), size - 1)  # the last row pads
        numbers = {name: place(values[index], "rows") for name, values in varied.items()}
        history = _sharded(mesh, settings, uniform)(numbers, *everywhere)
        if jax.process_count() > 1:
            history = multihost_utils.process_allgather(history, tiled=True)
        return jax.tree.map(lambda x: np.asarray(x)[: size - start], history)

    hidden = progress is False or jax.process_index() > 0
    with tqdm(total=size, unit="history", disable=hidden, delay=0 if progress else 2) as bar:
        first = solve_chunk(0)  # alone, so that it is compiled once
        result = jax.tree.map(lambda x: np.resize(x, (size, *x.shape[1:])), first)
        bar.update(first.ok.size)
        starts = range(chunk, size, chunk)
        pool = ThreadPoolExecutor(threads)
        try:
            for start, part in zip(starts, pool.map(solve_chunk, starts), strict=True):
                for whole, rows in zip(jax.tree.leaves(result), jax.tree.leaves(part), strict=True):
                    whole[start : start + chunk] = rows
                bar.update(part.ok.size)
        finally:
            pool.shutdown(cancel_futures=True)
    result = jax.tree.map(jax.numpy.asarray, result)
    rest = eqx.filter(shared, eqx.is_array, inverse=True)
    return History(eqx.combine(result.cosmology, rest), result.zones, result.ok, settings)
