"""A table of cosmologies, solved into an HDF5 file in a way that survives being killed.

HDF5 files do not survive that themselves. So each block of rows is saved whole in a folder beside
the output, and the output is put together from the blocks at the end.
"""

import json
import shutil
import zipfile
from dataclasses import asdict
from pathlib import Path

import h5py
import jax
import numpy as np
from tqdm.auto import tqdm

from .. import __version__
from ..files.output import check_writable, whole
from ..files.tables import SweepTable
from ..populations.stage import stages
from ..results.history import History
from ..settings import Settings
from ..universe.cosmology import PARAMETERS, Cosmology
from .chunks import LARGEST_BATCH, solve_batch
from .fingerprint import fingerprint
from .layout import rows_to_fill

FORMAT_VERSION = 1
_BLOCK_VALUES = 2**18  # rows times redshifts in a block
_RESULTS = ("ok", "x_e", "T_m", "z_star", "z_drag", "r_drag")


def _finished(output: Path, digest: str) -> bool:
    try:
        with h5py.File(output) as file:
            return file.attrs.get("fingerprint") == digest
    except OSError:
        return False


def _load(path: Path) -> dict[str, np.ndarray] | None:
    """A block, or None if it is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as block:
            return {name: block[name] for name in _RESULTS}
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None


def _save_block(history: History, rows: np.ndarray, z: np.ndarray, path: Path) -> None:
    history = jax.tree.map(lambda values: np.asarray(values)[rows], history)
    values = (history.ok, history.x_e(z), history.T_m(z), history.z_star, history.z_drag)
    results: dict = dict(zip(_RESULTS, (*values, history.r_drag), strict=True))
    with whole(path) as temporary:
        np.savez(temporary, **results)


def _solve_blocks(
    table: SweepTable, base: Cosmology, settings: Settings, z: np.ndarray, folder: Path
) -> dict[int, Path]:
    """Solve the blocks that `folder` lacks, and return the path of each by its first row."""
    size, rows = len(table.lines), min(max(_BLOCK_VALUES // z.size, 1), 256)
    blocks = {start: folder / f"{start}.npz" for start in range(0, size, rows)}
    missing = [start for start, path in blocks.items() if _load(path) is None]
    together = max(rows_to_fill(stages(settings)) // rows, 1)
    done = size - sum(min(rows, size - start) for start in missing)
    with tqdm(total=size, initial=done, unit="history", delay=2) as bar:
        for first in range(0, len(missing), together):
            starts = missing[first : first + together]
            index = np.concatenate([np.arange(start, min(start + rows, size)) for start in starts])
            columns = {name: values[index] for name, values in table.parameters.items()}
            history = solve_batch(base.replace(**columns), settings, progress=False)
            history = jax.device_get(history)
            for i, start in enumerate(starts):  # every block has one shape, which compiles once
                own = np.minimum(i * rows + np.arange(min(rows, size)), index.size - 1)
                _save_block(history, own, z, blocks[start])
            bar.update(index.size)
    return blocks


def _describe(file: h5py.File, table: SweepTable, base: Cosmology, settings: Settings) -> None:
    file.attrs["format"], file.attrs["format_version"] = "herec_jax sweep", FORMAT_VERSION
    file.attrs["herec_jax_version"], file.attrs["settings"] = (
        __version__,
        json.dumps(asdict(settings)),
    )
    for name in PARAMETERS:
        values = table.parameters.get(name, getattr(base, name))
        file[f"parameters/{name}"] = np.full(len(table.lines), values)
    for name, cells in table.text.items():
        path = "text/" + name.replace("%", "%25").replace("/", "%2F").replace(".", "%2E")
        file.create_dataset(path, data=cells, dtype=h5py.string_dtype()).attrs["name"] = name
    if base.expansion is not None:
        file["expansion/z"], file["expansion/H"] = jax.tree.leaves(base.expansion)


def sweep(
    table: SweepTable, output: Path, base: Cosmology, settings: Settings, z: np.ndarray,
    overwrite: bool = False,
) -> np.ndarray:  # fmt: skip
    """Solve whatever of the table is not yet solved, write `output`, and return each row's `ok`.

    `base` supplies the parameters that the table lacks.
    """
    size, digest = len(table.lines), fingerprint(table, base, settings, z)
    if size > LARGEST_BATCH:
        raise ValueError(f"a sweep has at most {LARGEST_BATCH:,} rows, not {size:,}")
    check_writable(output)
    folder = output.with_name(f"{output.name}.{digest[:12]}.parts")
    if not _finished(output, digest):
        if output.exists() and not overwrite:
            raise ValueError(
                f"{output} exists and is not this sweep: add --overwrite to replace it"
            )
        folder.mkdir(exist_ok=True)
        blocks = _solve_blocks(table, base, settings, z, folder)
        with whole(output) as temporary, h5py.File(temporary, "w") as file:
            _describe(file, table, base, settings)
            file["z"], file.attrs["fingerprint"] = z, digest
            for start, path in blocks.items():
                if (block := _load(path)) is None:
                    raise ValueError(f"{path} was damaged during the run: run the sweep again")
                for name, values in block.items():
                    dataset = file.require_dataset(name, (size, *values.shape[1:]), values.dtype)
                    dataset[start : start + len(values)] = values[: size - start]
    shutil.rmtree(folder, ignore_errors=True)
    with h5py.File(output) as file:
        return np.asarray(file["ok"])
