import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr

cobaya = pytest.importorskip("cobaya")

INPUT = """
theory:
  herec_jax.interop.cobaya.CAMB:
    extra_args: {recombination_model: CosmoRec, num_massive_neutrinos: 1, A_2s1s: 8.0}
likelihood:
  horizon:
    external: "lambda _self: -(_self.provider.get_param('rdrag') - 146) ** 2 / 2"
    requires: {rdrag: null}
params:
  thetastar: 0.0104
  ombh2: {prior: {min: 0.02, max: 0.025}, ref: 0.0224, proposal: 0.0003}
  omch2: 0.12
  m_e_ratio: {prior: {min: 0.7, max: 1.3}, ref: 1.0, proposal: 0.005}
  YHe: 0.245
  H0:
  rdrag:
"""


def model(text=INPUT, **changes):
    return cobaya.get_model(cobaya.yaml.yaml_load(text) | changes)


def test_our_fields_are_sampled_and_a_point_outside_has_no_posterior(capfd):
    chain = model()
    assert capfd.readouterr().out.count("in place of recombination_model: CosmoRec") == 1
    H0, r_drag = chain.logposterior({"ombh2": 0.0224, "m_e_ratio": 1.02}).derived[:2]
    history = hr.solve(hr.Cosmology(omega_b=0.0224, m_e_ratio=1.02, A_2s1s=8.0, h=H0 / 100))
    assert_allclose([r_drag, 0.0104], [history.r_drag, history.theta_star], rtol=5e-5)
    assert chain.logpost({"ombh2": 0.0224, "m_e_ratio": 1.25}) == -np.inf
    assert np.isfinite(chain.logpost({"ombh2": 0.0224, "m_e_ratio": 1.0}))


def test_fast_parameters_do_not_solve_again(monkeypatch):
    def amplitude(_self):
        return np.log(_self.provider.get_Cl()["tt"][200])

    text = INPUT + "  tau: 0.054\n  As: {prior: {min: 1.0e-9, max: 3.0e-9}}\n"
    chain = model(text, likelihood={"tt": {"external": amplitude, "requires": {"Cl": {"tt": 300}}}})
    point = {"ombh2": 0.0224, "m_e_ratio": 1.0}
    first = chain.loglike(point | {"As": 2e-9})[0]
    monkeypatch.setattr("herec_jax.interop.cobaya.history_of", None)
    assert_allclose(chain.loglike(point | {"As": 2.2e-9})[0] - first, np.log(1.1), rtol=1e-2)


@pytest.mark.slow
def test_a_chain_runs_and_resumes(tmp_path):
    def run(samples, *flags):
        sampler = f"sampler: {{mcmc: {{max_samples: {samples}, seed: 1}}}}\noutput: out/chain\n"
        (tmp_path / "horizon.yaml").write_text(INPUT + sampler)
        command = [Path(sys.executable).with_name("cobaya-run"), "horizon.yaml", *flags]
        subprocess.run(command, cwd=tmp_path, check=True)
        return np.loadtxt(tmp_path / "out/chain.1.txt")

    first, longer = run(15), run(30, "--resume")
    assert (len(first), len(longer)) == (15, 30)
    assert_allclose(longer[:15], first)
