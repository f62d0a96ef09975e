"""From runs of CAMB to the arrays of a table."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float
from scipy.interpolate import CubicSpline
from tqdm import tqdm

from . import splines
from .draws import Run
from .limits import UNLIMITED
from .noise import weights_of
from .regression import bordered
from .variables import Numbers, numbers_of, scatterings, variables_of

_COUNT = len(Numbers._fields)
_ANGLE = Numbers._fields.index("theta_star")
_SHAPES = 14  # so many changes of the history act beyond first order
_ELL_PLACES = np.asarray(splines.ell_place(splines.ELL))
_PLACES = np.linspace(_ELL_PLACES[0], _ELL_PLACES[-1], 2 * splines.ELL_INTERVALS + 60)
FEWEST_RUNS = 100


class _Lengths(NamedTuple):
    """What is tuned in a Gaussian process."""

    log_scales: Float[Array, " direction"]
    mixing: Float[Array, "direction direction"]
    log_noise: Float[Array, ""]


def _coefficients(spectra: Sequence[np.ndarray], angles: np.ndarray) -> Float[np.ndarray, "run _"]:
    """Of the splines for ln TT, TE's correlation, ln EE, ln BB and ln PP, at the central angle."""
    to_splines, rows = np.linalg.pinv(splines.basis(_PLACES, splines.ELL_INTERVALS)).T, []
    for run, angle in zip(spectra, angles, strict=True):
        TT, TE, EE, BB, PP = run[:, 2 : 2 + splines.ELL.size]
        curves = [np.log(TT), TE / np.sqrt(TT * EE), *np.log([EE, BB, PP])]
        places = splines.ell_place(splines.stretched(splines.ELL, angle))
        rows.append((CubicSpline(places, curves, axis=1)(_PLACES) @ to_splines).ravel())
    return np.array(rows)


def _plane(inputs: np.ndarray, outputs: np.ndarray, ridge: float) -> np.ndarray:
    """The slopes, for inputs and outputs whose means are zero."""
    return np.linalg.solve(inputs.T @ inputs + ridge * np.eye(inputs.shape[1]), inputs.T @ outputs)


def _finished(runs: Sequence[Run], angles: np.ndarray) -> Float[np.ndarray, "run coefficient"]:
    """Each draft, plus what drafts lack, which is taken as linear in their main differences."""
    drafts = _coefficients([run.draft for run in runs], angles)
    both = [i for i, run in enumerate(runs) if run.exact is not None]
    exact = _coefficients([run.exact for run in runs if run.exact is not None], angles[both])
    modes, sizes, _ = np.linalg.svd(drafts - drafts.mean(0), full_matrices=False)
    features = np.column_stack(
        [modes[:, :14] * sizes[:14] / sizes[0], angles / np.linalg.norm(angles)]
    )
    features = (features - features[both].mean(0)) * np.sqrt(len(runs))
    lacks = exact - drafts[both]
    return drafts + lacks.mean(0) + features @ _plane(features[both], lacks - lacks.mean(0), 0.02)


def _directions(points: np.ndarray, scores: np.ndarray) -> Float[np.ndarray, "variable direction"]:
    """Each number, and the changes of the history that these outputs feel most."""
    slopes = _plane(points - points.mean(0), scores, 1e-2)[_COUNT:]
    shapes = np.linalg.svd(slopes, full_matrices=False)[0][:, :_SHAPES]
    directions = np.eye(points.shape[1], _COUNT + _SHAPES)
    directions[_COUNT:, _COUNT:] = shapes / (points[:, _COUNT:] @ shapes).std(0)
    return directions


def _regress(points: np.ndarray, scores: np.ndarray, name: str, steps: int) -> dict[str, Any]:
    """Tune the lengths to the errors with which each run is predicted from all the others."""
    directions = _directions(points, scores)
    size = directions.shape[1]

    def metric(lengths: _Lengths) -> Any:
        return directions @ (
            jnp.exp(lengths.log_scales)[:, None] * (jnp.eye(size) + lengths.mixing)
        )

    def loss(lengths: _Lengths, points: Array, scores: Array) -> tuple[Array, tuple[Array, Array]]:
        matrix = bordered(points, metric(lengths), jnp.exp(lengths.log_noise), jnp)
        inverse = jnp.linalg.inv(matrix)[: len(points), : len(points)]
        variances = 1 / jnp.diag(inverse)
        errors = ((inverse @ scores) ** 2).sum(1) * variances**2
        penalty = 4 * (lengths.mixing**2).sum() / len(points)
        return jnp.log(errors + 0.03).mean() + penalty, (errors, variances)

    lengths = _Lengths(jnp.full(size, np.log(0.02)), jnp.zeros((size, size)), jnp.array(-16.0))
    optimizer = optax.adam(optax.cosine_decay_schedule(0.15, steps))
    state, slopes_of = optimizer.init(lengths), jax.jit(jax.grad(loss, has_aux=True))
    for _ in tqdm(range(steps), f"fitting {name}", unit="step"):
        updates: Any
        updates, state = optimizer.update(slopes_of(lengths, points, scores)[0], state)
        lengths = eqx.apply_updates(lengths, updates._replace(mixing=updates.mixing / 5))
    errors, variances = slopes_of(lengths, points, scores)[1]
    noise = np.exp(lengths.log_noise)
    return {"metric": metric(lengths), "noise": noise, "errors": errors, "variances": variances}


def _parts(centre: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray, int]]:
    """The coefficients in each part, their weights, and the number of modes that are kept.

    An error of 1 is a chi^2 of 1 in the peaks, and about 1% in the others.
    """
    ell = splines.ell_of_splines()
    weights = np.full((5, ell.size), 100 / np.sqrt(ell.size))
    felt = weights_of(centre) @ splines.basis(_ELL_PLACES, splines.ELL_INTERVALS)
    weights[:3] = np.where(ell < 30, 3.0, np.sqrt(felt + 10))
    weights[3:] *= np.where(ell < 3000, 1.0, 0.2)
    spectrum, large = np.indices(weights.shape)[0], np.broadcast_to(ell < 30, weights.shape)
    members = {
        "peaks": ((spectrum < 3) & ~large, 110),
        "large_scales": ((spectrum < 3) & large, 40),
        "lensing": (spectrum >= 3, 24),
    }
    return {name: (np.flatnonzero(own), weights[own], n) for name, (own, n) in members.items()}


def fit(runs: Sequence[Run], steps: int = 100) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arrays to store, and the errors of the runs when each is left out."""
    first = runs[0].universe
    centre = eqx.filter_jit(lambda h: scatterings(h, numbers_of(h, first.primordial)))(
        first.history()
    )
    find = jax.jit(variables_of)
    found = [find(run.universe.history(), run.universe.primordial, centre) for run in runs]
    limited = np.array([np.append(row.fitted(), row.roughness) for row in found])
    values, margin = limited[:, :-1], 0.02 * np.ptp(limited, axis=0)
    margin[Numbers._fields.index("n_s")] *= 12  # the logarithms are all but linear in it
    low, high = limited.min(0) - margin, limited.max(0) + margin
    low[UNLIMITED], high[UNLIMITED] = -np.inf, np.inf
    points = ((values - values[0]) / values.std(0)).astype(np.float32)
    outputs = _finished(runs, values[:, _ANGLE] - values[0, _ANGLE])
    arrays = {
        "scatterings": centre, "centre": values[0], "spread": values.std(0), "low": low,
        "high": high, "points": points, "mean": outputs.mean(0).reshape(5, -1),
    }  # fmt: skip
    parts, errors = _parts(runs[0].draft), {}
    for name, (own, weights, count) in parts.items():
        weighted = (outputs - outputs.mean(0))[:, own] * weights
        modes = np.linalg.svd(weighted, full_matrices=False)[2][:count]
        scores = weighted @ modes.T
        tuned = _regress(
            points.astype(float), scores, name, steps if name == "peaks" else steps // 3 + 1
        )
        arrays |= {f"{name}_metric": tuned["metric"], f"{name}_noise": tuned["noise"]}
        arrays |= {
            f"{name}_scores": scores.astype(np.float32),
            f"{name}_modes": (modes / weights).astype(np.float32),
        }
        errors[name] = np.percentile(tuned["errors"], [50, 90, 99]).round(4).tolist()
        if name == "peaks":
            arrays["doubt_scale"] = np.mean(tuned["errors"] / tuned["variances"])
    arrays["order"] = np.argsort(np.concatenate([own for own, _, _ in parts.values()]))
    return arrays, {"errors_at_percentiles_50_90_99": errors}
