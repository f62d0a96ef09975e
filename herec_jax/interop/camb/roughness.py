"""What CAMB can follow of a history.

Its source of the temperature holds the second derivative of the visibility, which it sums over
steps of up to 25 in z. The true integral over a corner or a ripple is all but zero, and that sum is
not: a ripple of 1e-6 in x_e can move TT by 1%. Such a ripple has no physical effect, since it is
far shorter than any wave in the CMB, so filtering it out is harmless.

Frequencies are in radians per unit of z, and arrays run over `Z`. Everything is weighted by the
visibility that x_e would give in the Planck cosmology, which is near enough to tell what matters.
"""

import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.fft import irfft, rfft
from scipy.fft import next_fast_len
from scipy.interpolate import CubicSpline
from scipy.special import expit

from .grid import SAMPLES, Z

Curve = Float[np.ndarray, " z"]

LARGEST_CHANGE = 0.01  # in x_e, by smoothing
_UNNOTICED = 2e-5  # a change below the error of our own histories
# Each of these costs about 2e-3 in TT at CAMB's longest steps. `Settings.fast` reaches half of it.
_ROUGH, _ALIASED = 1e-8, 0.15
_FAINT = 0.02  # as `_ALIASED`, for about 4e-4 in TT

_HIGHEST = 1500  # in radians per time of last scattering: all that the gentle filter passes
_USUAL_STEP, _PRESENT = 0.019, 50.0  # conformal times, over that of last scattering
_MARGIN = 0.8  # for cosmologies in which those differ

_OPAQUE = 50.0  # an optical depth behind which nothing is seen

_STRETCH = (1 + Z) / 1100
_SCATTERING = 0.09 * np.sqrt(_STRETCH)  # the optical depth per unit of z, for x_e = 1
_FELT = _STRETCH**1.5 * (Z > 90)  # of a ripple. CAMB's late steps are short enough
_TIME = np.sqrt(1 + 3400 / (1 + Z)) - 1  # conformal, in matter and radiation

# The filters run in a z that is drawn out at late times, where CAMB's steps in z grow short.
_DRAWN = np.cumsum(np.hypot(1, (250 / (30 + Z)) ** 2)) / SAMPLES
_EVEN = np.linspace(_DRAWN[0], _DRAWN[-1], round(SAMPLES * (_DRAWN[-1] - _DRAWN[0])) + 1)


class _Filter(NamedTuple):
    """It passes a frequency k times erfc((k - cutoff) / width) / 2."""

    cutoff: float
    width: float

    @property
    def reach(self) -> int:
        """In samples, to either side."""
        return round(10 * SAMPLES / self.width)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        padded = np.pad(values, self.reach, "reflect", reflect_type="odd")
        size = next_fast_len(padded.size, real=True)
        return irfft(rfft(padded, size) * _response(self, size), size)[2 * self.reach : padded.size]


@lru_cache(maxsize=8)
def _response(low_pass: _Filter, size: int) -> np.ndarray:
    lag = np.arange(-low_pass.reach, low_pass.reach + 1) / SAMPLES
    kernel = np.sinc(low_pass.cutoff * lag / np.pi) * np.exp(-((low_pass.width * lag / 2) ** 2))
    return rfft(kernel / kernel.sum(), size)


_GENTLE = _Filter(0.7, 0.06)  # passes a Gaussian whose standard deviation is 10
_STRONG = _Filter(0.13, 0.03)  # passes only what CAMB's longest steps resolve


def _visibility(rate: np.ndarray, step: float) -> np.ndarray:
    """Per unit of z, from the optical depth per unit of z at redshifts that fall by `step` to 0."""
    later = np.cumsum(rate[::-1])[::-1] - rate / 2
    return rate * np.exp(-later * step)


def _roughness(x_e: Curve) -> float:
    """The size of the terms that CAMB would sum at random."""
    rate = _SCATTERING * x_e
    count = np.searchsorted(np.cumsum(rate[::-1]), _OPAQUE * SAMPLES) + _GENTLE.reach
    seen = slice(-count, None)
    logarithm = np.log(x_e[seen])
    ripple = logarithm - _GENTLE(logarithm)
    return float(np.linalg.norm(_visibility(rate[seen], 1 / SAMPLES) * _FELT[seen] * ripple))


def _filtered(x_e: Curve, low_pass: _Filter) -> Curve:
    even = CubicSpline(_DRAWN, np.log(x_e))(_EVEN)
    return np.exp(CubicSpline(_EVEN, low_pass(even))(_DRAWN))


def smoothed(x_e: Curve) -> Curve:
    """`x_e` itself if it is smooth, and else without its corners, steps and noise."""
    if _roughness(x_e) < _ROUGH:
        return x_e
    gentle, strong = _filtered(x_e, _GENTLE), _filtered(x_e, _STRONG)
    # Far more between the two filters than above both is a narrow feature, and no part of a corner.
    is_feature = abs(strong / x_e - 1).max() > 100 * abs(gentle / x_e - 1).max()
    smooth = gentle if is_feature else strong
    change = abs(smooth / x_e - 1)
    if change.max() > LARGEST_CHANGE:
        raise ValueError(
            f"x_e is too rough for CAMB, which differentiates it twice: smoothing would change it "
            f"by {change.max():.1%} at z = {Z[change.argmax()]:.0f}, and the most allowed is "
            f"{LARGEST_CHANGE:.0%}. Use a finer table or a cubic spline, and spread any step"
        )
    if change.max() > _UNNOTICED:
        bound = 10 ** np.ceil(np.log10(change.max()))
        message = f"x_e is too rough for CAMB, and was smoothed by less than {bound:g} of itself"
        warnings.warn(message, stacklevel=2)
    return smooth


def without_faint_ripple(x_e: Curve) -> Curve:
    """Even a smooth curve through a table has one, which beats with steps as long as its rows."""
    if longest_step(x_e[::SAMPLES], _FAINT) >= _USUAL_STEP:
        return x_e
    change = (_filtered(x_e, _STRONG) / x_e - 1) * expit((Z - 150) / 15)
    return x_e * (1 + change) if abs(change).max() < _UNNOTICED else x_e


def longest_step(x_e: Float[np.ndarray, " node"], tolerance: float = _ALIASED) -> float:
    """That which resolves the visibility, as a fraction of the conformal time at its peak.

    `x_e` is at the whole redshifts, as in Recfast's table.
    """
    z = Z[::SAMPLES]
    early = (z > 30) & (z < 5000)
    visibility = _visibility(_SCATTERING[::SAMPLES] * x_e, 1.0)[early]
    time = _TIME[::SAMPLES][early]
    time = time / time[visibility[z[early] > 300].argmax()]
    even, step = np.linspace(0.5, 2.5, 4096, retstep=True)
    density = CubicSpline(time, -visibility * np.gradient(z[early], time))(even)
    for distance in ((even - 0.5) / 0.2, 2.5 - even):  # both ends fade out
        density *= np.sin(np.pi * np.clip(distance, 0, 1) / 2) ** 4
    frequency = 2 * np.pi * np.fft.rfftfreq(even.size, step)
    aliased = frequency**2 * abs(rfft(density)) * step > tolerance
    return float(2 * np.pi / frequency[aliased & (frequency < _HIGHEST)].max(initial=1.0))


def shorten_steps(params: Any, longest: float) -> None:
    """Keep CAMB's steps in time below the `longest_step` of a history.

    They are the shorter of 4 / k_max and a fortieth of the time at which recombination starts.
    """
    accuracy = params.Accuracy
    if not params.WantCls or longest >= _USUAL_STEP / accuracy.AccuracyBoost:
        return
    max_eta_k = max(params.max_eta_k, 2.5 * min(params.max_l, 3000))
    step = 4 * _PRESENT / (max_eta_k * accuracy.AccuracyBoost**2)
    if (boost := step / (_MARGIN * longest)) > accuracy.TimeStepBoost:
        accuracy.TimeStepBoost = np.ceil(boost)
        warnings.warn(
            f"x_e has a feature that CAMB's steps would miss, so Accuracy.TimeStepBoost was raised "
            f"to {accuracy.TimeStepBoost:g}: give the same to any run that you compare with it",
            stacklevel=2,
        )
