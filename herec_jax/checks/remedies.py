"""What a direct call does about a fault: it solves again more finely, or says what is wrong."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from jaxtyping import Array

from ..cascade.grid import HIGHEST, LOWEST
from ..compilation import is_traced
from ..copies import changed
from ..plan import Plan, plan_for
from ..settings import MOST_SUBSTEPS, Settings
from ..sources.hot_gas import HotGas
from ..tables.clock import HYDROGEN_BEGINS
from ..universe import validity
from ..universe.cosmology import Cosmology
from ..universe.injection import has_users_source
from .faults import Fault, Faults
from .sources import HOTTEST

Result = TypeVar("Result")

_FINEST_UNASKED = 8.0  # times the steps of resolution 1; more take long to prepare
_CURABLE = ["steps", "transfer", "feedback"]
_HOPELESS = {"expansion", "early", "too_hot", "spectrum", "distortion", "helium"}
_MESSAGES = {
    "expansion": (
        "H at z = {z:.4g} is not within 0.08 to 55 times that of matter and radiation alone, which "
        "is the range that the steps follow: look at w0 + wa, or at the units of `expansion`"
    ),
    "spectrum": (
        f"near z = {{z:.4g}} a source's particles are outside the cascade's range of {LOWEST:g} to "
        f"{HIGHEST:g} eV, or their power, energies or numbers are negative or not finite"
    ),
    "distortion": (
        "a source injects so much near z = {z:.4g}, before the solve follows it, that the "
        "distortion of the CMB would change x_e by over 0.3%: weaken it, or make it later"
    ),
    "helium": (
        "a source ionizes helium near z = {z:.4g}, while that recombines, and helium's transfer "
        "does not follow this: weaken the source, or make it later"
    ),
    "early": (
        "a source moves T_m by more than 2% at z = {z:.4g}, before the photons have cooled to "
        f"{HYDROGEN_BEGINS:g} K, when T_m is taken to be their temperature"
    ),
    "too_hot": (
        f"a source heats the gas to over {HOTTEST:g} K near z = {{z:.4g}}, where its electrons are "
        "relativistic and the rates do not hold"
    ),
    "steps": (
        "the steps do not resolve {model} near z = {z:.4g}: make that feature smoother{finer}"
    ),
    "unfinished": (
        "the gas cannot be followed past z = {z:.4g}: there a source is not finite, takes more "
        "heat or electrons than the gas has, or has changed so often that the steps are used up, "
        "for which a higher Settings.substeps has more"
    ),
    "spike": (
        "the steps do not resolve the energy deposited near z = {z:.4g}: widen that spike to 1% of "
        "1 + z{finer}"
    ),
    "transfer": (
        "a source changes the gas faster than hydrogen's photons are followed, near "
        "z = {z:.4g}: widen or weaken that burst{finer}"
    ),
    "feedback": (
        "a source changes the gas so much near z = {z:.4g} that its cascade does not settle: "
        "weaken it{finer}"
    ),
}


def _substeps(plan: Plan, kind: str, fault: Fault) -> int:
    """The fewest that may resolve it, if its error falls as the fourth power of the step."""
    needed = plan.fineness.hydrogen_steps * max(fault.size**0.25, 1.5)
    if kind == "feedback":  # each substep brings one more round
        needed = 4 * plan.fineness.hydrogen_steps
    elif kind != "steps":  # a burst is seldom resolved by less
        needed = max(needed, _FINEST_UNASKED)
    return 2 ** max(math.ceil(math.log2(min(needed / plan.settings.resolution, 1e3))), 0)


def _remedy(cosmology: Cosmology, plan: Plan, faults: Faults) -> tuple[Cosmology, Settings] | None:
    """What to solve next, or None if nothing is known to be wrong."""
    found, settings = faults.large(), plan.settings
    if "annihilation" in found or (not found and not plan.is_heated and cosmology.p_ann):
        return changed(cosmology, sources=(HotGas(),)), settings
    if plan.correction and (not found or "expansion" in found):
        return cosmology, replace(settings, corrected=False)
    if not found:
        return None
    # A built-in source has few steps to spare, and a user's has so many that more seldom help.
    curable = _CURABLE + ["unfinished"] * (not has_users_source(cosmology))
    kind = next((kind for kind in curable if kind in found), None)
    is_hopeless = found.keys() & _HOPELESS
    if kind and not is_hopeless and plan.fineness.hydrogen_steps < _FINEST_UNASKED:
        most = 2 ** math.ceil(math.log2(_FINEST_UNASKED / settings.resolution))
        substeps = min(_substeps(plan, kind, found[kind]), most, MOST_SUBSTEPS)
        return cosmology, replace(settings, corrected=False, substeps=substeps)
    kind = next(kind for kind in _MESSAGES if kind in found)
    substeps = _substeps(plan, kind, found[kind])
    finer = f", or try Settings(substeps={substeps})" if substeps <= MOST_SUBSTEPS else ""
    given = [name for name in ("expansion", "constants") if getattr(cosmology, name) is not None]
    raise ValueError(_MESSAGES[kind].format(z=found[kind].z, finer=finer, model=" or ".join(given)))


def until_ok(
    attempt: Callable[[Cosmology, Plan], tuple[Result, Array, Faults]], cosmology: Cosmology,
    settings: Settings, corrected: bool = True,
) -> Result:  # fmt: skip
    """The result of `attempt`, which also says whether that is ok, and its faults.

    Under a transformation there is one attempt. Otherwise bad input raises ValueError.
    """
    while True:
        plan = plan_for(cosmology, settings, corrected)
        result, ok, faults = attempt(cosmology, plan)
        if is_traced((cosmology, ok)) or ok:
            return result
        validity.explain(cosmology)
        if (remedy := _remedy(cosmology, plan, faults)) is None:
            return result
        cosmology, settings = remedy
