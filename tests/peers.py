"""CAMB and CLASS on our default cosmology."""

import camb
import pytest

CLASS = {
    "h": 0.6736, "omega_b": 0.02237, "omega_cdm": 0.12, "YHe": 0.245, "N_ur": 2.0308, "N_ncdm": 1,
    "m_ncdm": 0.06, "reio_parametrization": "reio_none",
}  # fmt: skip


def camb_params(**changes):
    return camb.set_params(
        **({"H0": 67.36, "ombh2": 0.02237, "omch2": 0.12, "YHe": 0.245} | changes)
    )


def class_result(level="thermodynamics", **changes):
    result = pytest.importorskip("classy").Class()
    result.set({name: value for name, value in (CLASS | changes).items() if value is not None})
    result.compute([level])
    return result
