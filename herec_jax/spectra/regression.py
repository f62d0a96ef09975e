"""A plane, plus a Gaussian process for what the plane misses."""

from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from scipy.linalg import solve_triangular

Points = Float[Array | np.ndarray, "run variable"]
_RIDGE = 1e-3  # some variables are nearly sums of others


def covariance(left: Points, right: Points) -> Any:
    """Of the process between two sets of points, whose distances are in its own lengths."""
    squares = (left**2).sum(1)[:, None] + (right**2).sum(1) - 2 * left @ right.T
    return (1 + squares / 4) ** -2


def bordered(points: Points, metric: Array, noise: ArrayLike, xp: ModuleType) -> Any:
    """The matrix of the equations for the weights of the runs and the coefficients of the plane.

    `xp` is NumPy, or JAX's.
    """
    placed, plane = points @ metric, xp.pad(points, ((0, 0), (1, 0)), constant_values=1.0)
    process = covariance(placed, placed) + noise * xp.eye(len(points))
    return xp.block([[process, plane], [plane.T, -_RIDGE * xp.eye(plane.shape[1])]])


class Regression(NamedTuple):
    metric: Float[Array, "variable direction"]
    placed: Float[Array, "run direction"]
    weights: Float[Array, "term output"]

    def terms(self, point: Float[Array, " variable"]) -> Float[Array, " term"]:
        near = covariance((point @ self.metric)[None], self.placed)[0]
        return jnp.concatenate([near, np.ones(1), point])

    def __call__(self, point: Float[Array, " variable"]) -> Float[Array, " output"]:
        return self.terms(point) @ self.weights


class Doubt(NamedTuple):
    """The variance of a prediction. It is a small difference, which an inverse would round away."""

    noise: Float[np.ndarray, ""]
    whitening: Float[np.ndarray, "run run"]  # the inverse of the covariance's Cholesky factor
    plane: Float[np.ndarray, "run coefficient"]  # whitened
    plane_whitening: Float[np.ndarray, "coefficient coefficient"]

    @classmethod
    def of(cls, matrix: Float[np.ndarray, "term term"], runs: int, noise: np.ndarray) -> "Doubt":
        """From the bordered matrix."""
        factor = np.linalg.cholesky(matrix[:runs, :runs])
        whitening = solve_triangular(factor, np.eye(runs), lower=True)
        plane = whitening @ matrix[:runs, runs:]
        factor = np.linalg.qr(np.vstack([plane, np.sqrt(-matrix[runs:, runs:])]), mode="r")
        return cls(noise, whitening, plane, np.linalg.inv(np.transpose(factor)))

    def variance(self, terms: Float[Array, " term"]) -> Float[Array, ""]:
        near = terms[: len(self.plane)] @ self.whitening.T
        unknown = (terms[len(self.plane) :] - near @ self.plane) @ self.plane_whitening.T
        return 1 - near @ near + unknown @ unknown + self.noise
