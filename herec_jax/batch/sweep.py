"""A table of cosmologies, solved into an HDF5 file in a way that survives being killed.

HDF5 files do not survive that themselves. So each block of rows is saved whole in a folder beside
the output, and the output is put together from the blocks at the end.
"""

import glob
import json
import shutil
import zipfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import h5py
import jax
import numpy as np
from jaxtyping import Array, ArrayLike
from tqdm.auto import tqdm

from .. import __version__
from ..analysis.acoustic_scales import Fields, solved_alone, varied
from ..analysis.error import estimate_error
from ..compilation import compiled
from ..files.tables import Chain, SweepTable
from ..output import check_writable, whole
from ..plan import Plan, plan_for
from ..results import thomson
from ..results.history import History
from ..settings import Settings
from ..solve import run
from ..sources import naming
from ..text import is_numeric, to_number
from ..universe.arrays import as_arrays
from ..universe.cosmology import PARAMETERS, Cosmology
from .chunks import LARGEST_BATCH, solve_batch
from .fingerprint import fingerprint
from .layout import cores, rows_to_fill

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


def unfinished(output: Path) -> list[Path]:
    """The folders of all sweeps that were begun for `output`."""
    return sorted(output.parent.glob(f"{glob.escape(output.name)}.*.parts"))


def has_begun(
    table: SweepTable, output: Path, base: Cosmology, settings: Settings, z: np.ndarray,
    reionization: Reionization | None = None,
) -> bool:  # fmt: skip
    """Whether this very sweep is stored at `output`, finished or not."""
    digest = fingerprint(table, base, settings, z, reionization)
    return _finished(output, digest) or _folder(output, digest).exists()


def _load(path: Path) -> dict[str, np.ndarray] | None:
    """A block, or None if it is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as block:
            peak = {_PEAK: np.full(block["ok"].shape, np.nan)}
            return peak | {name: block[name] for name in {*_RESULTS, *block}}
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None


class _Solved(NamedTuple):
    rows: History
    alone: dict[int, History]  # in place of those rows that needed finer steps
    extras: dict[str, np.ndarray]


def _results(history: History, z: np.ndarray) -> dict[str, np.ndarray]:
    values = history.ok, history.x_e(z), history.T_m(z), history.z_star, history.z_drag
    values += history.r_drag, history.z_visibility_peak
    return dict(zip((*_RESULTS, _PEAK), map(np.array, values), strict=True))


def _save_block(solved: _Solved, rows: np.ndarray, z: np.ndarray, path: Path) -> None:
    history, extras = jax.tree.map(lambda x: np.asarray(x)[rows], (solved.rows, solved.extras))
    results = extras | _results(history, z)
    for row in solved.alone.keys() & set(rows):
        with suppress(ValueError):  # an expansion that is too short for r_drag
            for name, value in _results(solved.alone[row], z).items():
                results[name][rows == row] = value
    with whole(path) as temporary:
        np.savez(temporary, **results)


def _take(fields: Fields, index: np.ndarray | int) -> dict[str, Any]:
    return jax.tree.map(lambda values: values[index], varied(fields))


def _one_by_one(function: Callable[[Cosmology], Any], fields: Fields, rows: Iterable[int]) -> list:
    """On every core. A row that is out of range raises no error here."""
    batch, names = as_arrays(Cosmology(**fields)), list(varied(fields))

    def one(row: int) -> Any:
        own = _take(fields, row)
        values = [jax.tree.map(np.asarray, own[name]) for name in names]
        return function(eqx.tree_at(lambda c: [getattr(c, name) for name in names], batch, values))

    first, *others = rows
    results, pool = [one(first)], ThreadPoolExecutor(cores())  # the first compiles, alone
    try:
        return results + list(pool.map(one, others))
    finally:
        pool.shutdown(cancel_futures=True)


def _solve_rows(settings: Settings, fields: Fields) -> History:
    """The rows of `solve_batch` share their `neutrinos` and `constants`, and a chain's may not."""
    batch = Cosmology(**fields)
    if varied(fields).keys() <= {*PARAMETERS, "sources"}:
        return solve_batch(batch, settings, progress=False)
    plan, rows = plan_for(batch, settings), range(len(jax.tree.leaves(varied(fields))[0]))
    histories = _one_by_one(lambda row: run(row, plan, plan.tables()), fields, rows)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *histories)


def _errors(settings: Settings, fields: Fields, ok: np.ndarray) -> dict[str, np.ndarray]:
    """`estimate_error` of the rows that are `ok`."""
    rows, errors = np.flatnonzero(ok), {}
    found = (
        _one_by_one(partial(estimate_error, settings=settings), fields, rows) if ok.any() else []
    )
    for row, eras in zip(rows, found, strict=True):
        for era, error in eras.items():
            errors.setdefault(f"error/{era}", np.full(ok.size, np.nan))[row] = error
    return errors


def _as_begun(folder: Path, settings: Settings) -> Settings:
    """Make the folder of blocks. One that a release with no correction began is finished so."""
    folder.mkdir(exist_ok=True)
    mark = folder / "knows_the_correction"
    if not mark.exists() and any(folder.glob("*.npz")):
        return replace(settings, corrected=False)
    mark.touch()
    return settings


def _solve_blocks(
    size: int, solve: Callable[[np.ndarray], _Solved],
    plan: Plan, z: np.ndarray, folder: Path,
) -> dict[int, Path]:  # fmt: skip
    """Solve the blocks that `folder` lacks, and return the path of each by its first row."""
    rows = min(max(_BLOCK_VALUES // z.size, 1), 256)
    blocks = {start: folder / f"{start}.npz" for start in range(0, size, rows)}
    missing = [start for start, path in blocks.items() if _load(path) is None]
    held = rows_to_fill(plan.tables()) // (20 if plan.is_heated else 1)  # whose histories are large
    together = max(held // rows, 1)
    done = size - sum(min(rows, size - start) for start in missing)
    with tqdm(total=size, initial=done, unit="history", delay=2) as bar:
        for first in range(0, len(missing), together):
            starts = missing[first : first + together]
            index = np.concatenate([np.arange(start, min(start + rows, size)) for start in starts])
            solved = jax.device_get(solve(index))
            for i, start in enumerate(starts):  # every block has one shape, which compiles once
                own = np.minimum(i * rows + np.arange(min(rows, size)), index.size - 1)
                _save_block(solved, own, z, blocks[start])
            bar.update(index.size)
    return blocks


@compiled
def _acoustic_scale(
    columns: dict[str, Any], base: Cosmology, z_star: ArrayLike
) -> dict[str, Array]:
    """These follow from z_star and the background, so blocks need not hold them."""

    def row(numbers: dict[str, Array], z: Array) -> dict[str, Array]:
        cosmology = base.replace(**({"m_nu": base.m_nu} | numbers))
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
    file.attrs["sources"], file.attrs["notes"] = json.dumps(table.sources), json.dumps(table.notes)
    for name in PARAMETERS:
        values = table.parameters.get(name, getattr(base, name))
        file[f"parameters/{name}"] = np.full(len(table.lines), values)
    sources = table.parameters.get("sources", base.sources)
    for name, values in naming.numbers(sources).items():
        file[f"parameters/{name}"] = np.full(len(table.lines), values)
    if choices := naming.stored_choices(sources):
        file.attrs["choices"] = json.dumps(choices)
    for name, cells in table.text.items():
        path = "text/" + name.replace("%", "%25").replace("/", "%2F").replace(".", "%2E")
        file.create_dataset(path, data=cells, dtype=h5py.string_dtype()).attrs["name"] = name
        if is_numeric(cells):
            file[path.replace("text", "columns", 1)] = [to_number(cell) for cell in cells]
    for model in ("neutrinos", "efficiency", "constants", "zones"):
        if (arrays := table.parameters.get(model, getattr(base, model))) is not None:
            file.update({f"{model}/{field}": values for field, values in vars(arrays).items()})
    if base.expansion is not None:
        file["expansion/z"], file["expansion/H"] = jax.tree.leaves(base.expansion)


def _read_blocks(blocks: dict[int, Path]) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    for start, path in blocks.items():
        if (block := _load(path)) is None:
            raise ValueError(f"{path} was damaged during the run: run the sweep again")
        yield start, block


def _write_results(
    file: h5py.File, blocks: dict[int, Path], table: SweepTable, base: Cosmology
) -> None:
    size, columns = len(table.lines), varied(table.parameters)
    shared = {name: value for name, value in table.parameters.items() if name not in columns}
    base = as_arrays(base.replace(**shared, m_nu=base.m_nu))
    for start, block in _read_blocks(blocks):
        index = np.minimum(start + np.arange(block["ok"].size), size - 1)
        block |= jax.device_get(_acoustic_scale(_take(columns, index), base, block["z_star"]))
        for name in block.keys() - {"h"}:
            values, blank = block[name], None if name == "ok" else np.nan
            dataset = file.require_dataset(
                name, (size, *values.shape[1:]), values.dtype, fillvalue=blank
            )
            dataset[start : start + len(values)] = values[: size - start]


def sweep(
    table: SweepTable, output: Path, base: Cosmology, settings: Settings, z: np.ndarray,
    overwrite: bool = False, reionization: Reionization | None = None, search: Chain | None = None,
    error: bool = False,
) -> np.ndarray:  # fmt: skip
    """Solve whatever of the table is not yet solved, write `output`, and return each row's `ok`.

    `base` supplies the parameters that the table lacks. With `search`, the table's h is a trial,
    and each block finds its own from the chain's angle. `error` adds each row's `estimate_error`.
    """
    size, asked = len(table.lines), {"error": np.ones(1)} if error else {}
    asked |= {search.angle.name: search.angle.radians} if search and search.angle else {}
    inputs = table._replace(parameters=table.parameters | asked)
    digest = fingerprint(inputs, base, settings, z, reionization)
    if size > LARGEST_BATCH:
        raise ValueError(f"a sweep has at most {LARGEST_BATCH:,} rows, not {size:,}")

    whole_table = Cosmology(**(vars(base) | table.parameters | {"decays": False}))

    def solve(index: np.ndarray) -> _Solved:
        fields, extras = vars(base) | table.parameters | _take(table.parameters, index), {}
        if search:
            extras["h"] = search.find_h(index, partial(_solve_rows, settings))
            fields = search.fields(index, extras["h"])
        fields = {**fields, "decays": whole_table.decays}  # so that all blocks have one method
        history = _solve_rows(settings, fields)
        alone = solved_alone(fields, history)
        if reionization:
            name, values = reionization.name, reionization.values[index]
            history, plain, alone = history.reionized(**{name: values}), alone, {}
            for row in plain:
                with suppress(ValueError):
                    alone[row] = plain[row].reionized(**{name: values[row]})
        ok = np.asarray(history.ok) | np.isin(np.arange(index.size), list(alone))
        return _Solved(history, alone, extras | (_errors(settings, fields, ok) if error else {}))

    check_writable(output)
    folder = _folder(output, digest)
    if not _finished(output, digest):
        if output.exists() and not overwrite:
            raise ValueError(
                f"{output} exists and is not this sweep: add --overwrite to replace it"
            )
        settings = _as_begun(folder, settings)
        blocks = _solve_blocks(size, solve, plan_for(whole_table, settings), z, folder)
        found = table
        if search:
            found = search.table(np.concatenate([b["h"] for _, b in _read_blocks(blocks)])[:size])
        with whole(output) as temporary, h5py.File(temporary, "w") as file:
            _describe(file, found, base, settings)
            file["z"], file.attrs["fingerprint"] = z, digest
            if reionization:
                file[f"reionization/{reionization.name}"] = reionization.values
            _write_results(file, blocks, found, base)
    shutil.rmtree(folder, ignore_errors=True)
    with h5py.File(output) as file:
        return np.asarray(file["ok"])
