"""Reasons not to trust a posterior. Each message names its parameter."""

from collections.abc import Iterator

import numpy as np
from numpyro.distributions import LogUniform

from ..parameters import STANDARD_NAMES, is_physical_limit
from ..posterior import Posterior, share_near
from ..priors import Priors, is_flat
from .descent import Minimum
from .importance import Chains, Run
from .peaks import parting
from .target import Target

_CUT = 0.005  # of the draws near an edge, as for a Gaussian that ends at 2.7 errors
_PROBES = 600
_WORST_R_HAT = 1.02


def of_priors(priors: Priors, posterior: Posterior) -> Iterator[str]:
    for i, name in enumerate(priors.names):
        draws, prior = posterior.draws[name], priors.of[name]
        scale = np.log if isinstance(prior, LogUniform) else np.asarray
        limits = [
            x for x in priors.ranges[name] if x is not None and not is_physical_limit(name, x)
        ]
        if cuts := [f"{x:g}" for x in limits if share_near(scale(draws), scale(x)) > _CUT]:
            yield (
                f"the prior of {name} cuts its posterior at {' and '.join(cuts)}, so the result "
                "is partly the prior's: widen it, or add data"
            )
        is_nuisance = name == "tau" or name not in STANDARD_NAMES
        if is_flat(prior) or (is_nuisance and name in priors.counted):
            continue
        if draws.std() > 0.75 * priors.width[i]:
            yield f"the prior of {name}, and not the data, sets most of its error"
        if (pull := abs(draws.mean() - priors.mean[i]) / priors.width[i]) > 3:
            yield f"the data pull {name} {pull:.1f} widths from the mean of its prior"


def of_wall(run: Run, chains: Chains) -> Iterator[str]:
    """Each of some draws takes a step of half an error, and may land where the model is refused."""
    if not chains.has_met_wall:
        return
    points, priors = chains.values.points, run.target.priors
    start, one, other = points[np.random.default_rng(run.seed).choice(len(points), (3, _PROBES))]
    probes, _ = run.values("wall", start + 0.5 * (one - other) / np.sqrt(2))
    if probes.is_refused.mean() <= _CUT:
        return
    beyond = probes.points[probes.is_refused]
    far = np.sqrt((((beyond - points.mean(0)) / points.std(0)) ** 2).mean(0))
    own = [i for i, name in enumerate(priors.names) if name in run.own]
    blamed = dict.fromkeys([*sorted(own, key=lambda i: -far[i])[:1], int(far.argmax())])
    edge = start[probes.is_refused]
    outermost = np.abs(edge - points.mean(0)).argsort(0)[3 * len(edge) // 4]
    places = [f"{priors.names[i]} = {priors.unscaled(edge)[outermost[i], i]:.3g}" for i in blamed]
    yield (
        f"the posterior is cut near {' and '.join(places)}, where the range of the spectra or of "
        "the model ends: its mean, errors and limits lack what lies beyond"
    )


def of_chains(posterior: Posterior, goal: int) -> Iterator[str]:
    r_hat, samples = posterior.r_hat, posterior.effective_samples
    worst = max(_WORST_R_HAT, 1 + 10 / posterior.chi_squared.size)  # short chains scatter
    if apart := [f"{name} (R-hat {r:.2f})" for name, r in r_hat.items() if not r < worst]:
        yield f"the chains disagree on {', '.join(apart)}: ask for more draws, or narrow the priors"
    elif few := [f"{name} ({n:.0f})" for name, n in samples.items() if not n > goal / 4]:
        yield f"there are few effective samples of {', '.join(few)}: ask for more draws"
    if posterior.divergences > 0.02 * posterior.chi_squared.size:
        yield (
            f"{posterior.divergences} trajectories broke down, so the tails may be wrong; "
            f"{min(samples, key=samples.__getitem__)} is explored worst"
        )


def of_peaks(target: Target, peaks: list[Minimum]) -> Iterator[str]:
    """One message for each parameter along which peaks part."""
    named = set()
    for other in peaks[1:]:
        if (i := parting(target, peaks[0], other)) is not None and i not in named:
            named.add(i)
            here, there = (target.priors.unscaled(peak.point)[i] for peak in (peaks[0], other))
            yield (
                f"{target.priors.names[i]} has a peak at {here:.4g} and another at {there:.4g}, "
                f"where -2 ln of the posterior differs by {other.height - peaks[0].height:.1f}: "
                "a mean and an error do not describe it"
            )


def of_best_fit(own: list[str], target: Target, least: Minimum) -> Iterator[str]:
    if least.is_blocked:
        point = target.priors.point(least.point)
        place = ", ".join(f"{name} = {point[name]:.4g}" for name in own or point)
        yield (
            f"the search for the best fit stopped short at {place}, as it does where the range of "
            "the spectra or of the model ends: its chi^2 is only an upper limit"
        )


def _pressed(priors: Priors, least: Minimum) -> dict[str, float]:
    """The parameters that sit at a limit of their prior, other than a physical one."""
    at_limit = np.minimum(least.point - priors.lowest, priors.highest - least.point) < 1e-9
    limits = np.where(least.point < 0, priors.low, priors.high)
    pairs = [(priors.names[i], limits[i]) for i in np.flatnonzero(at_limit)]
    return {name: limit for name, limit in pairs if not is_physical_limit(name, limit)}


def of_limits_reached(priors: Priors, least: Minimum) -> Iterator[str]:
    for name, limit in _pressed(priors, least).items():
        yield f"the best fit has {name} at the edge of its prior, {limit:g}: widen that"


def of_profile(
    priors: Priors, name: str, values: np.ndarray, found: list[Minimum | None]
) -> Iterator[str]:
    faults: dict[str, list[str]] = {}
    for value, least in zip(values, found, strict=True):
        if least is None or least.is_blocked:
            reasons = ["the range of the spectra or of the model"]
        else:
            reasons = [
                f"the prior of {other}" for other in _pressed(priors, least) if other != name
            ]
        for reason in reasons:
            faults.setdefault(reason, []).append(f"{value:g}")
    for reason, places in faults.items():
        yield f"{reason} holds back the profile at {name} = {', '.join(places)}"
