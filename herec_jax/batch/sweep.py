"""A table of cosmologies, solved into an HDF5 file in a way that survives being killed.

HDF5 files do not survive that themselves. So each block of rows is saved whole in a folder beside
the output, and the output is put together from the blocks at the end.
"""

import json
import shutil
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import jax
import numpy as np
from jaxtyping import Array, ArrayLike
from tqdm.auto import tqdm

from .. import __version__
from ..compilation import compiled
from ..files.output import check_writable, whole
from ..files.tables import SweepTable, is_numeric
from ..files.text import to_number
from ..populations.stage import stages
from ..results import thomson
from ..results.history import History
from ..settings import Settings
from ..solve import as_arrays
from ..universe.cosmology import PARAMETERS, Cosmology
from .chunks import LARGEST_BATCH, solve_batch
from .fingerprint import fingerprint
from .layout import rows_to_fill

FORMAT_VERSION = 1
_BLOCK_VALUES = 2**18  # rows times redshifts in a block
_RESULTS = ("ok", "x_e", "T_m", "z_star", "z_drag", "r_drag")
_PEAK = "z_visibility_peak"  # the blocks of release 0.1 lack it


class Reionization(NamedTuple):
    name: str  # "tau" or "z", as `History.reionized` takes them
    values: np.ndarray  # one for each row


def _finished(output: Path, digest: str) -> bool:
    try:
        with h5py.File(output) as file:
            return file.attrs.get("fingerprint") == digest
    except OSError:
        return False


def _folder(output: Path, digest: str) -> Path:
    return output.with_name(f"{output.name}.{digest[:12]}.parts")


def has_begun(
    table: SweepTable, output: Path, base: Cosmology, settings: Settings, z: np.ndarray
) -> bool:
    """Whether this very sweep is stored at `output`, finished or not."""
    digest = fingerprint(table, base, settings, z)
    return _finished(output, digest) or _folder(output, digest).exists()


def _load(path: Path) -> dict[str, np.ndarray] | None:
    """A block, or None if it is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as block:
            peak = block.get(_PEAK, np.full(block["ok"].shape, np.nan))
            return {name: block[name] for name in _RESULTS} | {_PEAK: peak}
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None


def _save_block(history: History, rows: np.ndarray, z: np.ndarray, path: Path) -> None:
    history = jax.tree.map(lambda values: np.asarray(values)[rows], history)
    values = (history.ok, history.x_e(z), history.T_m(z), history.z_star, history.z_drag)
    results: dict = dict(zip(_RESULTS, (*values, history.r_drag), strict=True))
    results[_PEAK] = history.z_visibility_peak
    with whole(path) as temporary:
        np.savez(temporary, **results)


def _solve_blocks(
    table: SweepTable,
    base: Cosmology,
    settings: Settings,
    z: np.ndarray,
    folder: Path,
    reionization: Reionization | None,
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
            if reionization:
                history = history.reionized(**{reionization.name: reionization.values[index]})
            history = jax.device_get(history)
            for i, start in enumerate(starts):  # every block has one shape, which compiles once
                own = np.minimum(i * rows + np.arange(min(rows, size)), index.size - 1)
                _save_block(history, own, z, blocks[start])
            bar.update(index.size)
    return blocks


@compiled
def _acoustic_scale(
    columns: dict[str, Any], base: Cosmology, z_star: ArrayLike
) -> dict[str, Array]:
    """These follow from z_star and the background, so blocks need not hold them."""

    def row(numbers: dict[str, Array], z: Array) -> dict[str, Array]:
        cosmology = base.replace(**numbers)
        horizon = thomson.sound_horizon(cosmology, z)
        return {
            "r_star": horizon,
            "theta_star": horizon / thomson.transverse_distance(cosmology, z),
        }

    return jax.vmap(row)(columns, jax.numpy.asarray(z_star))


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
        if is_numeric(cells):
            file[path.replace("text", "columns", 1)] = [to_number(cell) for cell in cells]
    for model in ("neutrinos", "efficiency"):
        if (arrays := getattr(base, model)) is not None:
            file.update({f"{model}/{field}": values for field, values in vars(arrays).items()})
    if base.expansion is not None:
        file["expansion/z"], file["expansion/H"] = jax.tree.leaves(base.expansion)


def sweep(
    table: SweepTable, output: Path, base: Cosmology, settings: Settings, z: np.ndarray,
    overwrite: bool = False, reionization: Reionization | None = None,
) -> np.ndarray:  # fmt: skip
    """Solve whatever of the table is not yet solved, write `output`, and return each row's `ok`.

    `base` supplies the parameters that the table lacks.
    """
    size, digest = len(table.lines), fingerprint(table, base, settings, z, reionization)
    if size > LARGEST_BATCH:
        raise ValueError(f"a sweep has at most {LARGEST_BATCH:,} rows, not {size:,}")
    check_writable(output)
    folder = _folder(output, digest)
    if not _finished(output, digest):
        if output.exists() and not overwrite:
            raise ValueError(
                f"{output} exists and is not this sweep: add --overwrite to replace it"
            )
        folder.mkdir(exist_ok=True)
        blocks = _solve_blocks(table, base, settings, z, folder, reionization)
        with whole(output) as temporary, h5py.File(temporary, "w") as file:
            _describe(file, table, base, settings)
            file["z"], file.attrs["fingerprint"] = z, digest
            if reionization:
                file[f"reionization/{reionization.name}"] = reionization.values
            for start, path in blocks.items():
                if (block := _load(path)) is None:
                    raise ValueError(f"{path} was damaged during the run: run the sweep again")
                index = np.minimum(start + np.arange(block["ok"].size), size - 1)
                columns = {name: values[index] for name, values in table.parameters.items()}
                block |= jax.device_get(_acoustic_scale(columns, as_arrays(base), block["z_star"]))
                for name, values in block.items():
                    dataset = file.require_dataset(name, (size, *values.shape[1:]), values.dtype)
                    dataset[start : start + len(values)] = values[: size - start]
    shutil.rmtree(folder, ignore_errors=True)
    with h5py.File(output) as file:
        return np.asarray(file["ok"])
