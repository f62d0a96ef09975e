"""The time grids. Time is -ln T of the photons, so that every table is free of the cosmology."""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import erf

START = 5  # nodes in Saha equilibrium with which a multistep method begins


class Clock(NamedTuple):
    """Nodes that are evenly spaced in a smoothly stretched time."""

    time: Float[np.ndarray, " node"]
    step: Float[np.ndarray, " node"]  # d time / d node

    @property
    def T(self) -> Float[np.ndarray, " node"]:
        return np.exp(-self.time)

    def part(self, nodes: slice) -> "Clock":
        return Clock(self.time[nodes], self.step[nodes])


def _clock(hot: float, cold: float, base: float, peak: float, at: float, width: float) -> Clock:
    """From `hot` K to just past `cold`, with `base` + `peak` steps per e-fold at `at` K."""

    def count(time: np.ndarray) -> np.ndarray:
        return base * time + peak * width * np.sqrt(np.pi) / 2 * erf((time + np.log(at)) / width)

    def density(time: np.ndarray) -> np.ndarray:
        return base + peak * np.exp(-(((time + np.log(at)) / width) ** 2))

    first, last = count(-np.log([hot, cold]))
    nodes = first + np.arange(1 - START, np.ceil(last - first) + 1)
    fine = np.linspace(-np.log(hot) - 2, -np.log(cold) + 1, 2000)
    time = np.interp(nodes, count(fine), fine)
    for _ in range(3):
        time -= (count(time) - nodes) / density(time)
    return Clock(time, 1 / density(time))


@cache
def helium_clock(resolution: float) -> Clock:
    """From all He II to all He I, for the whole supported range of densities."""
    return _clock(9500.0, 3700.0, 30 * resolution, 115 * resolution, at=5900.0, width=0.3)


@cache
def hydrogen_clock(resolution: float) -> Clock:
    """From all H II to 1 K, which is later than today for every supported cosmology."""
    return _clock(5800.0, 1.0, 12 * resolution, 95 * resolution, at=3400.0, width=0.85)
