"""One even grid for the logarithms of time, energy and x = h nu / k T.

x is conserved, and ln x = ln E + time. So a spectrum in ln x is the convolution of a rate in time
with a spectrum in ln E, which is a product of Fourier transforms.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from ..atoms import emission

Cumulative = Callable[[np.ndarray], Float[np.ndarray, "column energy"]]  # photons below each energy

_FINEST, _LOWEST = 4096, -12.0  # points, and the first ln x
BIN_EDGES = np.exp(emission.STEP * (np.arange(emission.BINS + 1) - 0.5))


class Grid(NamedTuple):
    size: int

    @classmethod
    def at(cls, resolution: float) -> "Grid":
        return cls(_FINEST if resolution >= 2 else _FINEST // 2)

    @property
    def step(self) -> float:
        return emission.STEP * _FINEST / self.size

    @property
    def log_x(self) -> Float[np.ndarray, " x"]:
        return _LOWEST + self.step * np.arange(self.size)

    @property
    def wavenumbers(self) -> Float[np.ndarray, " k"]:
        return 2 * np.pi * np.fft.rfftfreq(self.size, self.step)

    def times(self, first: float, last: float) -> Float[np.ndarray, " time"]:
        return self.step * np.arange(np.ceil(first / self.step), np.floor(last / self.step) + 1)

    def transform(
        self, spectra: Float[np.ndarray, "... bin"], start: float
    ) -> Complex[np.ndarray, "... k"]:
        """Of binned photons, for rates that begin at the time `start`. The bins' blur is undone."""
        k = self.wavenumbers
        blur = np.sinc(k * emission.STEP / (2 * np.pi)) ** 2
        return (
            np.fft.rfft(spectra, _FINEST)[..., : k.size]
            * np.exp(-1j * k * (start - _LOWEST))
            / blur
        )


def resampling(nodes: np.ndarray, times: np.ndarray) -> Float[np.ndarray, "time node"]:
    """The matrix of a spline through the nodes, which is zero outside them."""
    from scipy.interpolate import CubicSpline

    return np.nan_to_num(CubicSpline(nodes, np.eye(nodes.size), extrapolate=False)(times))


def polynomial(nodes: np.ndarray, times: np.ndarray) -> Float[np.ndarray, "time node"]:
    """The matrix of the polynomial through Chebyshev nodes."""
    gaps, itself = nodes[:, None] - nodes, np.eye(nodes.size, dtype=bool)
    return np.where(itself, 1, (times[:, None, None] - nodes) / np.where(itself, 1, gaps)).prod(-1)


def boxes(low: np.ndarray, high: np.ndarray, photons: np.ndarray) -> Cumulative:
    """For columns whose photons lie evenly between two energies."""
    return lambda energy: (
        photons[:, None] * np.clip((energy - low[:, None]) / (high - low)[:, None], 0, 1)
    )
