"""How many rows a device takes at once."""

import os
from math import ceil
from typing import NamedTuple

import jax
import numpy as np
from jax.experimental import multihost_utils

from ..evolution.cascading import count_rounds
from ..evolution.late import fine_steps
from ..tables.stages import Stages
from ..universe.cosmology import Cosmology
from ..universe.injection import Sources

_CPU_MEMORY = 2e9  # bytes
_CPU_ROWS = (16, 4, 1)  # a core solves them one by one, so more would only save on calls


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def row_bytes(tables: Stages, gradient: bool = False, own_constants: bool = False) -> int:
    """The working memory of one zone of one row, which a test holds against the compiler's count.

    `own_constants` is for rows that differ in the constants of nature, and so in their profiles.
    """
    stages = tables.helium, tables.hydrogen.stage
    shapes = [(*stage.transfer.delay.shape, stage.transfer.energies.size) for stage in stages]
    step = max(
        levels * (3 * levels + 2 * cells * own_constants) + 12 * cells
        for _, levels, cells in shapes
    )
    stored = sum(steps * (levels * (levels + 16) + 16 * cells) for steps, levels, cells in shapes)
    return 8 * (
        step * (1 + 3 * gradient) + stored * gradient + 12 * tables.hydrogen.clock.time.size
    )


def source_bytes(tables: Stages, cosmology: Cosmology, gradient: bool = False) -> int:
    """What the fine steps of a gas with a source, and its cascades, add to `row_bytes`."""
    steps, sources = fine_steps(cosmology, tables.fineness).most, len(cosmology.sources or ())
    means = 4 * len(tables.hydrogen.stage.transfer.delay)  # for each step of the transfer
    gas = 8 * steps * (means + (1000 + 400 * sources) * gradient + 50)
    if tables.cascade is None:
        return gas
    prepared, cells = Sources.of(cosmology), np.size(tables.cascade.fine.cooling)
    each_round = 8 * cells * len(prepared.cascading) * (40 + 350 * gradient)
    many_samples = 0 if prepared.are_steady else each_round
    return gas + count_rounds(tables, prepared) * each_round + many_samples


def device_memory() -> float:
    """The default working memory of a device: half of an accelerator's."""
    limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", 2 * _CPU_MEMORY)
    return limit / 2


def affordable(memory: float, each: int) -> int:
    if not memory >= each:
        raise ValueError(f"memory = {memory:g} bytes is too little: one row needs {each:,}")
    return int(min(memory / each, 2**31))


def even_share(size: int, most: int) -> int:
    """Rows in each of the fewest chunks of at most `most`, padded by under 10% in all.

    It is rounded up to one of 16 values in each octave, so that similar sizes compile once.
    """
    rows = ceil(size / ceil(size / most))
    grain = 2 ** max(rows.bit_length() - 5, 0)
    for rounded in range(min(grain * ceil(rows / grain), most), 1, -1):
        if -size % rounded < 0.1 * size:
            return rounded
    return 1


class Layout(NamedTuple):
    rows: int  # that one device takes in one call
    threads: int  # calls in flight


def layout(size: int, memory: float | None, each: int) -> Layout:
    """For `size` rows of `each` bytes. Every process finds the same."""
    memory, processes = device_memory() if memory is None else memory, jax.process_count()
    if processes > 1:
        memory = float(np.min(multihost_utils.process_allgather(np.float64(memory))))
    most, share = affordable(memory, each), ceil(size / jax.device_count())
    if jax.default_backend() != "cpu":
        return Layout(even_share(share, most), 1)
    threads = min(max(cores() // jax.device_count(), 1), most) if processes == 1 else 1
    fits = (n for n in _CPU_ROWS if n * threads <= share and -share % n < 0.1 * share)
    return Layout(next(fits, 1), threads)


def rows_to_fill(tables: Stages) -> int:
    """A batch large enough to keep every device busy, and small enough to lose in a crash."""
    if jax.default_backend() == "cpu":
        return 32 * cores()
    return min(affordable(device_memory(), row_bytes(tables)), 2**16) * jax.device_count()
