"""ABCMB pins JAX, so `make test-abcmb` runs this in an environment of its own."""

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr

main = pytest.importorskip("abcmb.main")

POINT = {"h": 0.6736, "omega_b": 0.02237, "omega_cdm": 0.12, "YHe": 0.245}
Z = np.array([7000.0, 2500, 1900, 1400, 1100, 800, 200])


@pytest.fixture(scope="module")
def model():
    from herec_jax.interop.abcmb import use_herec

    return use_herec(main.Model())


@eqx.filter_jit
def as_abcmb_sees_it(model, params):
    before = model.get_BG_pre_recomb(params)
    background = model.get_BG(params, before, model.RecModel((before.recomb_inputs, params)))
    ln_a = -np.log1p(Z)
    return background.xe(ln_a), jax.vmap(background.Tm, (0, None))(ln_a, params) / 8.617343e-5


def parameters(model, **changes):
    return jax.tree.map(
        lambda x: jax.numpy.asarray(x, float), model.add_derived_parameters(POINT | changes)
    )


@pytest.mark.parametrize("N_eff", [3.044, 5.0])
def test_abcmb_reads_back_our_history_for_its_own_expansion(model, N_eff):
    x_e, T_m = as_abcmb_sees_it(model, parameters(model, Neff=N_eff))
    ours = hr.solve(hr.Cosmology(N_eff=N_eff, m_nu=0))
    assert_allclose(x_e, ours.x_e(Z), rtol=5e-5)
    assert_allclose(T_m, ours.T_m(Z), rtol=1e-5)


def test_derivatives_pass_through_the_adapter(model):
    params = parameters(model)

    def x_e(Yp):
        return as_abcmb_sees_it(model, params | {"YHe": Yp})[0]

    Yp = params["YHe"]
    slope = jax.jvp(x_e, (Yp,), (0 * Yp + 1,))[1]
    assert_allclose(slope, (x_e(Yp + 1e-4) - x_e(Yp - 1e-4)) / 2e-4, rtol=1e-4)


def test_our_fields_are_used_or_refused(model):
    x_e, _ = as_abcmb_sees_it(model, parameters(model, omega_cdm=0.15, p_ann=1e-27))
    assert_allclose(
        x_e, hr.solve(hr.Cosmology(omega_cdm=0.15, p_ann=1e-27, m_nu=0)).x_e(Z), rtol=5e-5
    )
    with pytest.raises(ValueError, match="also acts on the perturbations"):
        as_abcmb_sees_it(model, parameters(model) | {"scattering_cross_section": 1e-42})
    for name in ("m_e_ratio", "Yp", "N_eff"):
        with pytest.raises(ValueError, match=name):
            as_abcmb_sees_it(model, parameters(model) | {name: 1.0})
