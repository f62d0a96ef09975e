"""The universes to which the correction is fitted."""

import numpy as np
from jaxtyping import Float
from scipy.stats import qmc

from ..universe.cosmology import PARAMETERS
from ..universe.zones import DENSEST, THINNEST

Ranges = dict[str, tuple[float, float]]
Draws = dict[str, Float[np.ndarray, " draw"]]

USUAL: Ranges = {
    "Yp": (0.08, 0.44),
    "omega_b": (0.009, 0.055),
    "omega_cdm": (0.045, 0.32),
    "N_eff": (1.8, 5.2),
}
_NEW_PHYSICS: Ranges = {
    "Yp": (0.15, 0.35),
    "omega_b": (0.016, 0.03),
    "omega_cdm": (0.08, 0.2),
    "N_eff": (2.0, 5.0),
    "T_cmb": (2.4, 3.0),
    "alpha_ratio": (0.94, 1.06),
    "m_e_ratio": (0.7, 1.3),
    "A_2s1s": (6.0, 11.0),
}
_WHOLE: Ranges = {name: (PARAMETERS[name].low, PARAMETERS[name].high) for name in _NEW_PHYSICS}
_ZONES = {"overdensity": (THINNEST, DENSEST)}
_EXPANSION = {"faster": (-1.0, 1.5), "tilt": (-1.5, 1.5)}  # see `build.Bent`
_DEFAULTS = {name: PARAMETERS[name].default for name in _WHOLE}
_DEFAULTS |= {"overdensity": 1.0, "faster": 0.0, "tilt": 0.0}
_LOGARITHMIC = ("omega_b", "overdensity", "A_2s1s", "T_cmb")


def _spread(ranges: Ranges, count: int, most_p_ann: float, random: np.random.Generator) -> Draws:
    """Crowded toward the faces of the box, where a fit is worst. A third have annihilation."""
    even = qmc.Halton(len(ranges), seed=random).random(count)  # pyright: ignore[reportCallIssue]
    shares = np.clip(0.5 - 0.55 * np.cos(np.pi * even), 0, 1)
    draws = {name: np.full(count, value) for name, value in _DEFAULTS.items()}
    for (name, (low, high)), share in zip(ranges.items(), shares.T, strict=True):
        is_log = name in _LOGARITHMIC
        draws[name] = low * (high / low) ** share if is_log else low + (high - low) * share
    p_ann = most_p_ann * 10 ** random.uniform(-2.5, 0, count) * (np.arange(count) % 3 == 0)
    return draws | {"p_ann": p_ann}


def draws(count: int, seed: int) -> Draws:
    """Numbers of a `Cosmology`, an `overdensity`, a change in H, and the `tolerance` of x_e."""
    random, most = np.random.default_rng(seed), PARAMETERS["p_ann"].high
    groups = [
        _spread(ranges, round(share * count), p_ann, random)
        | {"tolerance": np.full(round(share * count), tolerance)}
        for ranges, share, p_ann, tolerance in [
            (USUAL, 0.2, 0.0, 2e-5),
            (_NEW_PHYSICS, 0.15, most / 10, 5e-5),
            (_NEW_PHYSICS | _ZONES, 0.15, most / 10, 1e-4),
            (_NEW_PHYSICS | _EXPANSION, 0.1, most / 100, 2e-4),
            (_WHOLE, 0.4, most, 5e-4),
        ]
    ]
    return {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
