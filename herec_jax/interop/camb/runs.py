"""CAMB's main functions, run on our history for the same parameters."""

from collections.abc import Callable
from typing import Any

import camb

from ...settings import Settings
from . import choice, gates
from .model import recipe_of
from .parameters import OWN_FIELDS, recipe_for


def _take_fields(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: arguments.pop(name) for name in OWN_FIELDS if name in arguments}


def set_params(cp: Any = None, *, settings: Settings | None = None, **arguments: Any) -> Any:
    """`camb.set_params`, which also takes our own fields, and finds H0 for `thetastar` by them.

    Given a field, `settings` or `thetastar`, the parameters carry our model of recombination, in
    copies and pickles too. CAMB's own functions then run them on our history.
    """
    fields = _take_fields(arguments)
    with choice.turn():
        cp = camb.CAMBparams() if cp is None else cp
        recipe = recipe_for(cp, settings, fields)
        if fields or settings or arguments.get("thetastar") is not None or recipe_of(cp):
            replaced = arguments.pop("recombination_model", None)
            camb.CAMBparams().set_classes(recombination_model=replaced)  # refuses an unknown one
            gates.carry(cp, recipe)
        return camb.set_params(cp, **arguments)


def _run(
    function: Callable, params: Any, settings: Settings | None, fields: dict[str, Any]
) -> Any:  # fmt: skip
    with choice.here(None):
        if isinstance(params, dict):
            given = {} if settings is None else {"settings": settings}
            params = set_params(**(params | fields | given))
        if not isinstance(params, camb.CAMBparams):
            raise ValueError(f"expected a camb.CAMBparams or a dict, not {type(params).__name__}")
        recipe = recipe_for(params, settings, fields)
        gates.prepare_for(recipe)
        with choice.here(recipe):
            return function(params)


def get_results(params: Any, settings: Settings | None = None, **fields: Any) -> Any:
    """`camb.get_results` on our history, which the result holds as `history`.

    Args:
        params: A `camb.CAMBparams`, or a dict for `set_params`.
        settings: Our physics and grids, if not those that `params` carries or the default.
        fields: Those of `Cosmology` that CAMB lacks, such as `m_e_ratio`, `p_ann` and `sources`,
            and the flat names of the built-in sources, such as `disk_fraction`.
    """
    return _run(camb.get_results, params, settings, fields)


def get_transfer_functions(
    params: Any, only_time_sources: bool = False, settings: Settings | None = None, **fields: Any
) -> Any:  # fmt: skip
    """`camb.get_transfer_functions` on our history, with the arguments of `get_results`."""
    return _run(
        lambda p: camb.get_transfer_functions(p, only_time_sources), params, settings, fields
    )


def get_background(
    params: Any, settings: Settings | None = None, *, no_thermo: bool = False, **fields: Any
) -> Any:  # fmt: skip
    """`camb.get_background` on our history, with the arguments of `get_results`.

    The thermal history is worked out whatever `no_thermo` says.
    """
    return _run(camb.get_background, params, settings, fields)


def get_matter_power_interpolator(
    params: Any, *args: Any, settings: Settings | None = None, **options: Any
) -> Any:  # fmt: skip
    """`camb.get_matter_power_interpolator` on our history. Our fields may be among the options."""
    fields = _take_fields(options)
    return _run(
        lambda p: camb.get_matter_power_interpolator(p, *args, **options), params, settings, fields
    )
