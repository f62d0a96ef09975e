"""The frequency grid. Photon energies are in K."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float


class Refinement(NamedTuple):
    """Cells of width sqrt(core^2 + (growth distance)^2) in ln nu around a line."""

    energy: float
    core: float
    growth: float
    flat: float = 0.0


def frequency_grid(
    low: float, high: float, lines: Sequence[Refinement], red: float, blue: float, resolution: float
) -> Float[np.ndarray, " edge"]:
    """Cell edges from `low` to `high`, with each line in the middle of a cell.

    No cell is wider than `blue` above the lowest line. Below it the limit grows from `red`.
    """
    energy, core, growth, flat = np.array(sorted(lines)).T
    centres = np.log(energy)
    stops = [np.log(low), *centres, np.log(high)]
    edges = [np.log([low])]
    for start, end in pairwise(stops):
        xi = start + (end - start) * (1 + np.tanh(np.linspace(-8, 8, 801)) / np.tanh(8)) / 2
        width = np.hypot(core, growth * np.maximum(np.abs(xi[:, None] - centres) - flat, 0)).min(1)
        limit = np.where(xi < centres[0], red * np.exp((centres[0] - xi) / 0.2), blue)
        density = resolution / np.minimum(width, limit)
        count = np.append(0, np.cumsum(np.diff(xi) * (density[1:] + density[:-1]) / 2))
        first, last = (0.0 if start == stops[0] else 0.5), (0.0 if end == stops[-1] else 0.5)
        cells = max(round(count[-1] - first - last), 0 if first and last else 1)
        marks = (first + np.arange(cells + 1)) * count[-1] / (cells + first + last)
        edges.append(np.interp(marks if first else marks[1:], count, xi))
    edges = np.exp(np.concatenate(edges))

    # Centre each line exactly, so that terms odd about it cancel in its own cell.
    above = np.searchsorted(edges, energy)
    half = np.min(
        [edges[above] - energy, energy - edges[above - 1], energy * core / (2 * resolution)], axis=0
    )
    edges[above], edges[above - 1] = energy + half, energy - half
    return edges
