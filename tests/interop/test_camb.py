import camb
import numpy as np
from numpy.testing import assert_allclose

import herec_jax as hr
from herec_jax.interop.camb import from_camb, recalibrate


def test_cosmology_from_camb_gives_the_same_history():
    params, z = camb.set_params(H0=67.36, ombh2=0.02237, omch2=0.12, YHe=0.245), [1900, 1100, 10]
    expected = hr.solve(hr.Cosmology(n_H_ratio=1.6735328 / 1.673575))  # the masses of hydrogen
    assert_allclose(hr.solve(from_camb(params)).x_e(z), expected.x_e(z), rtol=1e-6)
    assert from_camb(params).m_nu == 0.06


def test_recalibrated_recfast_follows_our_history_at_high_helium():
    params = camb.set_params(H0=67.36, ombh2=0.02237, omch2=0.12, YHe=0.4, tau=0.05)
    fudge, calibration = params.Recomb.RECFAST_fudge, recalibrate(params)
    z = np.arange(805.0, 1600, 10)
    tuned = camb.get_background(calibration.params).get_background_redshift_evolution(z, ["x_e"])
    assert_allclose(tuned["x_e"], hr.solve(hr.Cosmology(Yp=0.4)).x_e(z), rtol=3e-4)
    assert calibration.residual < 3e-4 < 4e-3 < calibration.residual_before
    assert params.Recomb.RECFAST_fudge == fudge
