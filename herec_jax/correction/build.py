"""Fit the corrections again, in about four minutes: python -m herec_jax.correction.build"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.linalg import solve
from scipy.special import expit
from tqdm import tqdm

from ..compilation import compiled
from ..evolution.evolve import evolve
from ..evolution.gas import Gas
from ..evolution.track import Track, Tracks
from ..settings import PRESETS, Settings
from ..tables.clock import START, Clock
from ..tables.fineness import Fineness
from ..tables.stages import Stages, stages
from ..universe.background import hubble
from ..universe.cosmology import PARAMETERS, Cosmology
from .draws import Draws, draws
from .table import COARSE, CORRECTED, FOLDER, gaussians, in_lengths
from .variables import TIMES, Variables, variables

_DRAWS, _CENTRES = 4000, {"default": 352, "fast": 128}
_RIDGE = 30.0  # a node that has no bearing on x_e is left nearly as it is
_LINEAR = 0.3  # a logit that is further off than this lies in a plunge, and counts for less
_MOST_IONIZED = -3.0  # the logit of hydrogen that annihilation keeps from recombining


class Solved(NamedTuple):
    """With the draw as the first axis."""

    tracks: Tracks
    variables: Variables
    fineness: Fineness


class Bent(eqx.Module):
    """H(z), times a factor that changes between helium's recombination and hydrogen's."""

    plain: Cosmology
    faster: Array  # ln of the factor, midway
    tilt: Array  # its slope there, against ln(1 + z)

    def __call__(self, z: Array) -> Array:
        earlier = TIMES.mean() - Gas(self.plain, jnp.ones(())).time(z)
        return hubble(self.plain, z) * jnp.exp(self.faster + self.tilt * jnp.tanh(2 * earlier) / 2)


@compiled
def _solve(tables: Stages, row: dict[str, Any]) -> Solved:
    plain = Cosmology(**{name: row[name] for name in row.keys() & PARAMETERS.keys()})
    gas = Gas(plain.replace(expansion=Bent(plain, row["faster"], row["tilt"])), row["overdensity"])
    return Solved(evolve(tables, gas, is_heated=False).tracks, variables(gas), tables.fineness)


def solve_each(tables: Stages, universes: Draws) -> Solved:
    rows = [
        _solve(tables, {name: values[i, ...] for name, values in universes.items()})
        for i in tqdm(range(len(universes["overdensity"])), disable=None)
    ]
    return jax.tree.map(lambda *values: np.stack(values), *rows)


def _clock(name: str, fineness: Fineness) -> Clock:
    return fineness.helium_clock if name == "helium" else fineness.hydrogen_clock


def sampled(solved: Solved, name: str, time: np.ndarray) -> Track:
    """One of the tracks, at other times."""

    def row(track: Track) -> Track:
        nodes = _clock(name, solved.fineness).time
        return Track(*jax.jvp(lambda t: track.at(nodes, t), (time,), (np.ones_like(time),)))

    return jax.tree.map(np.asarray, jax.jit(jax.vmap(row))(getattr(solved.tracks, name)))


def _bearing(name: str, coarse: Track, converged: Solved, time: np.ndarray) -> np.ndarray:
    """Of each node on ln x_e, or on ln T_m."""
    if name == "temperature":
        return np.ones_like(coarse.value)
    share = np.asarray(converged.variables.helium)[:, None]
    nuclei = {"hydrogen": 1.0, "helium": share / (1 - share)}
    logits = {atom: sampled(converged, atom, time).value for atom in nuclei}
    x_e = sum(nuclei[atom] * expit(logits[atom]) for atom in nuclei)
    slopes = [expit(logit) * expit(-logit) for logit in (coarse.value, logits[name])]
    return nuclei[name] * np.sqrt(np.prod(slopes, axis=0)) / x_e


def _basis(
    points: Float[np.ndarray, "draw variable"], importance: np.ndarray, size: int
) -> tuple[Float[np.ndarray, "centre variable"], Float[np.ndarray, "draw centre"]]:
    """Centres, and orthonormal sums of their Gaussians at each draw, by pivoted Cholesky."""
    unexplained, basis, chosen = np.ones(len(points)), np.zeros((size, len(points))), []
    for k in range(size):
        chosen.append(i := (unexplained * importance).argmax())
        overlap = np.asarray(gaussians(points[i], points))
        basis[k] = (overlap - basis[:k, i] @ basis[:k]) / np.sqrt(unexplained[i])
        unexplained -= basis[k] ** 2
    return points[chosen], basis.T


def fit(
    coarse: Solved, converged: Solved, tolerance: np.ndarray, size: int
) -> dict[str, np.ndarray]:
    """Least squares at each node, in the error of x_e or T_m over its `tolerance`."""
    logits = [solved.tracks.hydrogen.value for solved in (coarse, converged)]
    used = np.all([logit.min(1) < _MOST_IONIZED for logit in logits], axis=0)  # and not NaN
    coarse, converged, tolerance = jax.tree.map(lambda x: x[used], (coarse, converged, tolerance))
    centres, basis = _basis(np.asarray(in_lengths(coarse.variables)), 1 / tolerance, size)

    def regress(weight: np.ndarray, errors: np.ndarray) -> np.ndarray:
        design = basis * weight[:, None]
        normal = design.T @ design + _RIDGE * np.eye(size)
        return solve(normal, design.T @ (weight[:, None] * errors), assume_a="pos")

    columns = []
    for name in CORRECTED:
        time, ours = _clock(name, coarse.fineness).time[START - 1 :], getattr(coarse.tracks, name)
        error = jax.tree.map(np.subtract, sampled(converged, name, time), ours)
        weights = _bearing(name, ours, converged, time) / np.hypot(1, error.value / _LINEAR)
        errors = np.stack([error.value, error.slope], axis=-1).swapaxes(0, 1)
        nodes = np.array([*map(regress, weights.T / tolerance, errors)])
        columns += [nodes[..., 0].T, nodes[..., 1].T]
    return {"centres": centres, "coefficients": np.hstack(columns).astype(np.float32)}


def main() -> None:
    universes = draws(_DRAWS, seed=0)
    converged = solve_each(stages(Settings.reference()), universes)
    for preset, fineness in COARSE.items():
        coarse = solve_each(stages(PRESETS[preset](), fineness), universes)
        table = fit(coarse, converged, universes["tolerance"], _CENTRES[preset])
        np.savez_compressed(FOLDER / f"{preset}.npz", **table)  # pyright: ignore[reportArgumentType]


if __name__ == "__main__":
    main()
