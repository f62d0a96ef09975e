"""The time grids. Time is -ln T of the photons, so that every table is free of the cosmology."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

START = 5  # nodes in Saha equilibrium with which a multistep method begins
HYDROGEN_BEGINS = 5800.0  # K
COLDEST = 0.85  # K: hydrogen's clock ends after this, which is past today for any plain numbers

_erf = np.vectorize(math.erf)  # SciPy's takes longer to import than this to run


class Clock(NamedTuple):
    """Nodes that are evenly spaced in a smoothly stretched time."""

    time: Float[np.ndarray, " node"]
    step: Float[np.ndarray, " node"]  # d time / d node

    @property
    def T(self) -> Float[np.ndarray, " node"]:
        return np.exp(-self.time)

    @property
    def steps(self) -> "Clock":
        """The nodes that are solved for."""
        return self.part(np.s_[START:])

    def part(self, nodes: slice) -> "Clock":
        return Clock(self.time[nodes], self.step[nodes])


class _Crowd(NamedTuple):
    """A Gaussian of further steps."""

    peak: float  # per e-fold
    at: float  # K
    width: float  # in e-folds


def _clock(hot: float, cold: float, resolution: float, base: float, *crowds: _Crowd) -> Clock:
    """From `hot` K to just past `cold`, with `base` steps per e-fold and the crowds besides."""

    def count(time: np.ndarray) -> np.ndarray:
        more = sum(peak * width * _erf((time + np.log(at)) / width) for peak, at, width in crowds)
        return resolution * (base * time + np.sqrt(np.pi) / 2 * more)

    def density(time: np.ndarray) -> np.ndarray:
        more = sum(
            peak * np.exp(-(((time + np.log(at)) / width) ** 2)) for peak, at, width in crowds
        )
        return resolution * (base + np.asarray(more))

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
    usual, densest = _Crowd(peak=64, at=5150.0, width=0.2), _Crowd(peak=190, at=7600.0, width=0.1)
    return _clock(8800.0, 3500.0, resolution, 40, usual, densest)


@cache
def helium_ion_clock(resolution: float) -> Clock:
    """From all He III to all He II."""
    return _clock(24000.0, 9000.0, resolution, 25, _Crowd(peak=100, at=15000.0, width=0.25))


@cache
def hydrogen_clock(resolution: float, late: float | None = None) -> Clock:
    """From all H II until after today.

    `late` is another resolution for the steps that are left after recombination.
    """
    base = 12 * (late or resolution) / resolution
    crowd = _Crowd(peak=107 - base, at=3400.0, width=0.85)
    return _clock(HYDROGEN_BEGINS, COLDEST, resolution, base, crowd)
