"""CAMB and CLASS on our default cosmology."""

import camb
import numpy as np
import pytest

CLASS = {
    "h": 0.6736, "omega_b": 0.02237, "omega_cdm": 0.12, "YHe": 0.245, "N_ur": 2.0308, "N_ncdm": 1,
    "m_ncdm": 0.06, "reio_parametrization": "reio_none",
}  # fmt: skip
READ_BACK_Z = np.geomspace(30.0, 9900, 300)


def camb_params(**changes):
    return camb.set_params(
        **({"H0": 67.36, "ombh2": 0.02237, "omch2": 0.12, "YHe": 0.245} | changes)
    )


def read_back(results, z=READ_BACK_Z):
    """The x_e and T_m that CAMB's results hold."""
    state = results.get_background_redshift_evolution(z, ["x_e", "T_b"])
    return np.array([state["x_e"], state["T_b"]])


def class_result(level="thermodynamics", **changes):
    result = pytest.importorskip("classy").Class()
    result.set({name: value for name, value in (CLASS | changes).items() if value is not None})
    result.compute([level])
    return result
