"""The fit as it is stored, and as it is used."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from .regression import Doubt, Regression, bordered

BUILT_IN = Path(__file__).with_name("table.npz")
FORMAT_VERSION = 1
PARTS = ("peaks", "large_scales", "lensing")


class Part(NamedTuple):
    """Of the spectra's splines, with a regression of its own."""

    regression: Regression
    modes: Float[Array, "output coefficient"]


class Table(NamedTuple):
    scatterings: Float[Array, " point"]  # at the centre
    centre: Float[Array, " variable"]
    spread: Float[Array, " variable"]
    low: Float[Array, " limit"]  # of each variable, and then of the roughness
    high: Float[Array, " limit"]
    parts: tuple[Part, ...]
    order: Array  # from the parts' coefficients, one after another, to those of the spectra
    mean: Float[Array, "5 spline"]
    doubt: Doubt  # of the peaks
    doubt_scale: Float[Array, ""]  # from the process's variance to an error in chi^2


def provenance(path: str | Path = BUILT_IN) -> dict[str, Any]:
    """The version and settings of the CAMB that made a table, its design, and its errors."""
    with np.load(path) as file:
        if "record" not in file:
            raise ValueError(f"{path} is not a table of spectra")
        return json.loads(file["record"].item())


def assemble(stored: dict[str, Any]) -> Table:
    """The weights follow from the runs, and are too delicate to store in single precision."""
    points, parts, matrices = stored["points"].astype(float), [], {}
    for name in PARTS:
        metric, noise = stored[f"{name}_metric"], stored[f"{name}_noise"]
        matrix = bordered(points, metric, noise, np)
        scores = np.pad(stored[f"{name}_scores"].astype(float), ((0, points.shape[1] + 1), (0, 0)))
        regression = Regression(metric, points @ metric, np.linalg.solve(matrix, scores))  # pyright: ignore[reportArgumentType]
        parts.append(Part(regression, stored[f"{name}_modes"].astype(float)))
        matrices[name] = matrix
    arrays = {name: stored[name] for name in Table._fields if name in stored}
    doubt = Doubt.of(matrices["peaks"], len(points), stored["peaks_noise"])
    return Table(**arrays, parts=tuple(parts), doubt=doubt)


@lru_cache(maxsize=4)
def _load(path: Path, modified: int) -> Table:
    if (version := provenance(path)["format"]) != FORMAT_VERSION:
        raise ValueError(f"{path} has format {version}, and this release reads {FORMAT_VERSION}")
    with np.load(path) as file:
        return assemble(dict(file))


def load(path: str | Path = BUILT_IN) -> Table:
    """Once for each version of the file."""
    return _load(Path(path).resolve(), Path(path).stat().st_mtime_ns)
