"""CAMB's search for the H0 that gives an acoustic scale, on a history that may depend on H0."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Any

from camb.baseconfig import CAMBParamRangeError

from . import choice
from .model import recipe_of, tabulated
from .parameters import expansion_rate

_LAST_SCATTERING = 1000.0
_ROUNDS = 12


def with_our_history(search: Callable) -> Callable:
    """`CAMBparams.set_H0_for_theta`, repeated until its history is that of the H0 which it finds.

    One round is enough unless dark energy or curvature matters at last scattering.
    """
    signature = inspect.signature(search)

    @wraps(search)
    def set_H0_for_theta(params: Any, *args: Any, **kwargs: Any) -> None:
        if (recipe := recipe_of(params)) is None:
            return search(params, *args, **kwargs)
        call = signature.bind(params, *args, **kwargs)
        call.apply_defaults()
        options = call.arguments
        if options["cosmomc_approx"]:  # a fitting formula, which reads no history
            with choice.here(tabulated(recipe)):
                return search(*call.args)
        options["iteration_threshold"] = math.inf  # it would repeat itself on the same history
        if setter := options.get("setter_H0"):
            setter(params, options["est_H0"])
        else:
            params.H0 = options["est_H0"]
        for _ in range(_ROUNDS):
            H0, rate = params.H0, expansion_rate(params, _LAST_SCATTERING)
            options["est_H0"] = H0
            with choice.here(choice.solved(params, recipe)):
                search(*call.args)
            change = expansion_rate(params, _LAST_SCATTERING) / rate - 1
            if abs(change) < 1e-6 or abs(params.H0 / H0 - 1) < 1e-4:  # twice CAMB's tolerance
                return None
        raise CAMBParamRangeError("the search for H0 did not settle on one history")

    return set_H0_for_theta
