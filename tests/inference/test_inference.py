import camb
import candl
import candl.data
import getdist
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpyro.distributions import Normal, Uniform
from peers import camb_params
from scipy.stats import truncnorm

import herec_jax as hr
from herec_jax.inference import ACT, PRIORS, desi_dr2, sample
from herec_jax.interop.candl import Likelihood


def test_a_limited_and_correlated_posterior_has_its_known_moments(tmp_path):
    def model(point):
        valley = (point["b"] - 3 * point["a"]) / 0.01
        return jnp.array([point["a"] - 0.5, valley, point["c"] - 2]), {"sum": point["a"] + 1}

    priors = {"b": Uniform(-100, 100), "a": Uniform(0, 20), "c": Normal(0, 1)}
    posterior = sample(model, priors, draws=2000, progress=False)
    draws, exact = posterior.draws, truncnorm(-0.5, np.inf, loc=0.5)
    assert_allclose([draws["a"].mean(), draws["a"].std()], [exact.mean(), exact.std()], rtol=0.06)
    assert_allclose((draws["b"] - 3 * draws["a"]).std(), 0.01, rtol=0.06)
    assert_allclose([draws["c"].mean(), draws["c"].var()], [1, 0.5], rtol=0.1)
    assert max(posterior.r_hat.values()) < 1.01
    posterior.save(tmp_path / "toy")
    assert_allclose(getdist.loadMCSamples(str(tmp_path / "toy")).mean("sum"), draws["a"].mean() + 1)


def test_bao_distances_are_cambs(planck):
    z = np.array([0.295, 0.934, 2.33])
    theirs, ours = camb.get_background(camb_params()), hr.bao_distances(planck, z)
    r_drag = theirs.get_derived_params()["rdrag"]
    assert_allclose(ours.D_M, theirs.comoving_radial_distance(z) / r_drag, rtol=1e-4)
    assert_allclose(ours.D_H, 1 / (theirs.h_of_z(z) * r_drag), rtol=1e-4)
    assert_allclose(1 / ours.D_V, theirs.get_BAO(z, camb_params())[:, 0], rtol=1e-4)


def test_a_flat_universe_fits_desi_with_less_matter_than_the_cmb_has(planck):
    best = hr.solve(hr.Cosmology(h=0.6853, omega_b=0.02218, omega_cdm=0.1169))
    assert 9 < (desi_dr2(best) ** 2).sum() < 12  # for 11 degrees of freedom
    assert (desi_dr2(planck) ** 2).sum() > 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "nuisance"),
    [("ACT_DR6_TTTEEE", {"A_act": 1.003, "P_act": 1.01}), ("ACT_DR6_Lens_and_CMB", {})],
)
def test_likelihoods_are_candls(planck, name, nuisance):
    theirs = (candl.Like if nuisance else candl.LensLike)(getattr(candl.data, name))
    spectra, ell = hr.cmb_spectra(planck), np.arange(2, theirs.ell_max + 1)
    D_l = {key: getattr(spectra, key)[ell] for key in ("TT", "TE", "EE", "BB")}
    potential = spectra.PP[ell] * 2 * np.pi / (ell * (ell + 1.0)) ** 2
    D_l["kk"] = (ell * (ell + 1.0)) ** 2 / 4 * potential
    expected = theirs.chi_square(nuisance | {"Dl": D_l}) + bool(nuisance)  # A_act is 1 error off
    assert_allclose(-2 * Likelihood(name).log_likelihood(spectra, **nuisance), expected, rtol=1e-9)
    assert expected < 3 * theirs.data_bandpowers.size


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="ACT_DR6_TTTEEE"):
        Likelihood("ACT_DR6_TTTEE")
    with pytest.raises(ValueError, match="not fields of Cosmology"):
        ACT({"me": Uniform(0.9, 1.1)})
    with pytest.raises(ValueError, match="h is free already"):
        ACT({"h": Uniform(0.5, 0.9)})
    with pytest.raises(ValueError, match="'scattering' also acts on the perturbations"):
        ACT({"scattering_cross_section": Uniform(0, 1e-41)})
    model = ACT({"disk_mass": PRIORS["disk_mass"]})
    with pytest.raises(ValueError, match="disk_mass does nothing while disk_fraction is 0"):
        model.history(model.start)
    with pytest.raises(ValueError, match="NumPyro distribution"):
        sample(lambda point: (point["a"], {}), {"a": (0, 1)})
