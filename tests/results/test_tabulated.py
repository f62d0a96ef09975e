"""A history from a table of x_e(z), against the one that was tabulated."""

import camb
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import camb_params

import herec_jax as hr
from herec_jax.interop.camb import use_history

Z = np.arange(50.0, 3001, 25)


@pytest.fixture(scope="module")
def slow_decay():
    return hr.solve(hr.Cosmology(A_2s1s=7.0))


def test_it_is_the_tabulated_history_between_and_beyond_the_rows(planck, slow_decay):
    history = planck.tabulated(Z[::-1], slow_decay.x_e(Z[::-1]), slow_decay.T_m(Z[::-1]))
    z = np.concatenate([np.linspace(50, 1700, 500), [3300, 7000]])
    assert_allclose(history.x_e(z), slow_decay.x_e(z), rtol=2e-5)
    assert_allclose(history.T_m(z), slow_decay.T_m(z), rtol=2e-5)
    held = history.x_e([0, 20, 50]) / planck.x_e([0, 20, 50])
    assert_allclose(held, held[-1], rtol=1e-12)
    assert_allclose(history.r_drag, slow_decay.r_drag, rtol=1e-6)
    assert abs(history.r_drag / planck.r_drag - 1) > 2e-3


@pytest.mark.parametrize(
    ("rows", "factor", "message"),
    [
        (slice(None, None, 10), 1.0, "too coarse"),
        (slice(None, 48), 1.0, "must span recombination"),
        (slice(40, None), 1.0, "must span recombination"),
        (slice(None), 1.2, "1.2 times the x_e of this cosmology"),
        (slice(None), np.where(Z == 500, np.nan, 1), "positive and finite"),
        (slice(5), 1.0, "8 rows or more"),
    ],
)
def test_what_is_no_fine_history_is_refused(planck, slow_decay, rows, factor, message):
    with pytest.raises(ValueError, match=message):
        planck.tabulated(Z[rows], (slow_decay.x_e(Z) * factor)[rows])


@pytest.mark.slow
def test_gradients_flow_to_the_rows_and_a_bad_table_is_not_ok(planck):
    def at_a_row(factor):
        history = planck.tabulated(Z, planck.x_e(Z) * factor ** (Z < 2000))
        return history.x_e(1100.0), history.ok

    (x_e, ok), slope = jax.jit(jax.vmap(jax.value_and_grad(at_a_row, has_aux=True)))(
        np.array([1.02, -1.0])
    )
    assert ok.tolist() == [True, False] and np.isnan(x_e[1])
    assert_allclose(slope, [planck.x_e(1100.0), 0], rtol=1e-9)


@pytest.mark.slow
def test_a_table_of_recfast_gives_the_spectra_of_stock_camb(planck):
    params = camb_params(tau=0.054, As=2.1e-9, ns=0.965, lmax=2600, lens_potential_accuracy=1)
    usual, params.Recomb.RECFAST_fudge = params.Recomb.RECFAST_fudge, 0.8
    stock = camb.get_results(params)
    params.Recomb.RECFAST_fudge = usual
    x_e = stock.get_background_redshift_evolution(Z, ["x_e"])["x_e"]
    history, ell = planck.tabulated(Z, x_e), slice(30, 2000)
    with use_history(history):
        again = camb.get_results(params)
    TT, ours = (r.get_lensed_scalar_cls(2000, CMB_unit="muK")[ell, 0] for r in (stock, again))
    assert_allclose(ours, TT, rtol=2e-4)
    assert_allclose(hr.cmb_spectra(history).TT[ell], TT, rtol=2e-3)
    assert np.abs(hr.cmb_spectra(planck).TT[ell] / TT - 1).max() > 1e-2
