import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr

Z = np.concatenate([np.arange(8000.0, 3000, -250), np.arange(3000.0, 0, -25), [10, 0]])
# Every parameter, at a point where none is on a limit, and a step for its differences.
POINT = {
    "Yp": (0.245, 1e-4), "omega_b": (0.02237, 1e-5), "omega_cdm": (0.12, 1e-4), "h": (0.6736, 3e-3),
    "T_cmb": (2.7255, 3e-5), "N_eff": (3.044, 1e-2), "m_nu": (0.06, 1e-3), "Omega_k": (0.0, 1e-2),
    "w0": (-1.0, 1e-2), "wa": (0.0, 1e-2), "A_2s1s": (8.2206, 1e-2), "alpha_ratio": (1.0, 1e-5),
    "m_e_ratio": (1.0, 1e-5), "p_ann": (1e-28, 1e-31),
}  # fmt: skip
CENTRE, STEPS = np.array(list(POINT.values())).T


@jax.jit
def observables(point):
    history = hr.solve(hr.Cosmology(**dict(zip(POINT, point, strict=True))))
    return jnp.concatenate([jnp.log(history.x_e(Z)), jnp.log(history.T_m(Z))])


@pytest.fixture(scope="module")
def differences():
    def central(shift):
        return (observables(CENTRE + shift) - observables(CENTRE - shift)) / 2

    # Of fourth order, so that the steps can be wide enough to stand above rounding.
    return np.array([(8 * central(shift) - central(2 * shift)) / 6 for shift in np.diag(STEPS)])


def test_forward_derivatives_match_central_differences(differences):
    forward = jax.jit(lambda shift: jax.jvp(observables, (CENTRE,), (shift,))[1])
    for name, shift, expected in zip(POINT, np.diag(STEPS), differences, strict=True):
        assert_allclose(
            forward(shift), expected, rtol=0, atol=1e-5 * abs(expected).max(), err_msg=name
        )


@pytest.mark.slow
def test_reverse_derivatives_match_central_differences(differences):
    reverse = jax.jit(lambda weights: jax.vjp(observables, CENTRE)[1](weights)[0])
    for i in {*abs(differences).argmax(1), 55, 62, 96}:
        error = reverse(np.eye(2 * Z.size)[i]) * STEPS - differences[:, i]
        assert (abs(error) < 1e-5 * abs(differences).max(1)).all()


def x_e(Yp):
    return hr.solve(hr.Cosmology(Yp=Yp), hr.Settings.fast()).x_e(np.array([1900.0, 1100.0])).sum()


@pytest.mark.slow
def test_second_derivative_matches_differences():
    values = [x_e(0.245 + step) for step in (-1e-3, 0, 1e-3)]
    assert_allclose(jax.jit(jax.hessian(x_e))(0.245), np.diff(values, 2) / 1e-6, rtol=1e-3)


def test_vmap_matches_a_loop():
    points = CENTRE * np.array([[0.97], [1.0], [1.03]])
    loop = [observables(point) for point in points]
    assert_allclose(jax.vmap(observables)(points), loop, rtol=0, atol=1e-10)


@pytest.mark.parametrize("i", range(len(POINT)), ids=list(POINT))
def test_fine_scans_are_smooth(i):
    steps = np.arange(-10, 11)
    shift = 1e-5 * np.eye(len(POINT))[i] * (CENTRE[i] or 1.0)
    scan = np.array([observables(CENTRE + k * shift)[: Z.size] for k in steps])
    fitted = np.vander(steps, 4) @ np.polyfit(steps, scan, 3)
    assert abs(scan - fitted).max() < 1e-9


def test_solve_and_gradient_lower_for_cuda_without_callbacks():
    exported = jax.export.export(jax.jit(jax.value_and_grad(x_e)), platforms=["cuda"])(0.245)
    calls = set(re.findall(r"custom_call @(\w+)", exported.mlir_module()))
    assert any("cusparse" in call for call in calls)
    assert not any("callback" in call or "lapack" in call for call in calls)
