import shutil
import subprocess
import sys
from pathlib import Path

import camb
import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import camb_params, read_back

import herec_jax as hr

cobaya = pytest.importorskip("cobaya")

THEORY = "herec_jax.interop.cobaya.CAMB"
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
  m_e_ratio: {prior: {min: 0.5, max: 1.5}, ref: 1.0, proposal: 0.005}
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
    assert chain.logpost({"ombh2": 0.0224, "m_e_ratio": 1.45}) == -np.inf
    assert np.isfinite(chain.logpost({"ombh2": 0.0224, "m_e_ratio": 1.0}))


def test_fast_parameters_do_not_solve_again(monkeypatch):
    def amplitude(_self):
        return np.log(_self.provider.get_Cl()["tt"][200])

    text = INPUT + "  tau: 0.054\n  As: {prior: {min: 1.0e-9, max: 3.0e-9}}\n"
    chain = model(text, likelihood={"tt": {"external": amplitude, "requires": {"Cl": {"tt": 300}}}})
    point = {"ombh2": 0.0224, "m_e_ratio": 1.0}
    first = chain.loglike(point | {"As": 2e-9})[0]
    monkeypatch.setattr("herec_jax.interop.camb.choice.history_of", None)
    assert_allclose(chain.loglike(point | {"As": 2.2e-9})[0] - first, np.log(1.1), rtol=1e-2)


def changed(extra_args=(), params=(), without=(), **options):
    """`INPUT`, with these added to it."""
    info = cobaya.yaml.yaml_load(INPUT)
    theory = info["theory"][THEORY]
    theory.update(options)
    theory["extra_args"].update(extra_args)
    info["params"] = {k: v for k, v in info["params"].items() if k not in without} | dict(params)
    return info


def test_cobayas_results_stay_on_our_history():
    chain = cobaya.get_model(changed({"A_2s1s": 8.2206}, {"H0": 67.36}, ["thetastar"]))
    chain.add_requirements({"CAMBdata": None})
    chain.logpost({"ombh2": 0.02237, "m_e_ratio": 1.05})
    results = chain.provider.get_CAMBdata()
    chain.logpost({"ombh2": 0.02237, "m_e_ratio": 1.0})
    for params in (results.Params, camb_params()):
        results.get_BAO([0.5], params)
        results.get_redshift_evolution(3.0, [1e4], ["delta_baryon"])
        assert_allclose(results.get_derived_params()["rdrag"], 142.72, atol=0.01)
        assert_allclose(read_back(results, [1100.0])[0], results.history.x_e(1100) / 1.05**2, 2e-6)


@pytest.mark.parametrize("fixed_in", ["params", "extra_args"])
def test_the_acoustic_scale_is_as_asked_with_early_dark_energy(fixed_in):
    late, theta = {"w": -0.9, "wa": 0.8}, {"thetastar": 0.0104}
    info = changed(theta, late, ["thetastar"]) if fixed_in == "extra_args" else changed({}, late)
    chain = cobaya.get_model(info)
    chain.add_requirements({"CAMBdata": None})
    chain.logpost({"ombh2": 0.0224, "m_e_ratio": 1.0})
    assert_allclose(chain.provider.get_CAMBdata().get_derived_params()["thetastar"], 1.04, 3e-6)


@pytest.mark.parametrize(
    ("extra_args", "params", "cause"),
    [
        ({"p_ann": 1e-3}, {}, "p_ann = 0.001 is outside"),
        ({}, {"p_ann": 1e-3}, "p_ann = 0.001 is outside"),
        ({}, {"p_ann": {"prior": {"min": 1e-7, "max": 1e-6}}}, "prior of p_ann.*lies outside"),
        ({"clumping": "much"}, {}, "clumping = 'much' is not a real number"),
        ({}, {"YHe": 24.5}, "Yp = 24.5 is outside"),
        ({"TCMB": 1.5}, {}, "where CAMB's table starts"),
        ({"efficiency": "f_eff.dat"}, {}, "efficiency is 'f_eff.dat'"),
        ({"deposition": "mine.heating"}, {}, "deposition must be callable"),
        ({"constants": lambda: 1.0}, {}, "argument"),
        ({"scattering_cross_section": 1e-42}, {}, "also acts on the perturbations"),
        ({}, {"scattering_mass": {"prior": {"min": 1, "max": 2}}}, "acts on the perturbations"),
        ({}, {"disk_mass": {"prior": {"min": 1, "max": 9}}}, "nothing while disk_fraction is 0"),
        ({}, {"disk_fraction": {"prior": {"min": 2, "max": 3}}}, "disk_fraction.*lies outside"),
        ({"magnetic_heating": "all"}, {"magnetic_strength": 1}, "'all' is not one of"),
        ({"Do21cm": True}, {}, "Do21cm"),
        ({"Recomb.fdm": 1e-24}, {}, "fdm is not read"),
    ],
)
def test_a_mistake_is_an_error_at_set_up(extra_args, params, cause):
    with pytest.raises(cobaya.log.LoggedError, match=cause):
        cobaya.get_model(changed(extra_args, params))


def test_a_sampled_source_reaches_the_solver(monkeypatch):
    """It is then left out, since a solve with one takes long to compile."""
    asked = []

    def solve(cosmology, settings):
        asked.append(cosmology.sources)
        return hr.solve(cosmology.replace(sources=None), settings)

    sampled = {"magnetic_strength": {"prior": {"min": 0, "max": 3}}, "magnetic_index": -2.5}
    chain = cobaya.get_model(changed({"magnetic_heating": "ambipolar"}, sampled, ["m_e_ratio"]))
    monkeypatch.setattr("herec_jax.interop.camb.parameters.solve", solve)
    for strength in (1.0, 2.0):
        asked.clear()
        assert np.isfinite(chain.logpost({"ombh2": 0.0224, "magnetic_strength": strength}))
        assert set(asked) == {(hr.sources.MagneticFields(strength, -2.5, "ambipolar"),)}


def test_an_unknown_camb_is_an_error_at_set_up(monkeypatch):
    monkeypatch.setattr(camb, "__version__", "2.1.0")
    with pytest.raises(cobaya.log.LoggedError, match=r"CAMB 2\.1\.0 cannot take our history"):
        model()


def test_a_first_point_with_no_history_says_why(capfd):
    chain = cobaya.get_model(changed(params={"p_ann": {"value": "lambda ombh2: ombh2"}}))
    for ombh2 in (0.022, 0.023):
        assert chain.logpost({"ombh2": ombh2, "m_e_ratio": 1.0}) == -np.inf
    assert capfd.readouterr().out.count("is outside its range 0 to 1e-25") == 1


THETA_MC = {
    "theta_MC_100": {"prior": {"min": 1.03, "max": 1.05}, "drop": True},
    "cosmomc_theta": {"value": "lambda theta_MC_100: theta_MC_100 / 100"},
}


@pytest.mark.parametrize(
    ("params", "is_confined"),
    [
        (THETA_MC, True),
        ({"cosmomc_theta": {"prior": {"min": 0.0103, "max": 0.0105}}}, True),
        (THETA_MC | {"m_e_ratio": 1.0}, False),
        ({"thetastar": {"prior": {"min": 0.0103, "max": 0.0105}}}, False),
    ],
)
def test_a_prior_on_the_fitted_angle_is_warned_of(params, is_confined, capfd):
    cobaya.get_model(changed(params=params, without=["thetastar"]))
    said = capfd.readouterr().out
    assert ("nothing of m_e_ratio" in said and "Sample thetastar" in said) == is_confined


def test_our_version_and_citation_are_recorded():
    from cobaya.bib import get_bib_info

    chain = model()
    version = chain.info()["theory"][THEORY]["version"]
    assert version == f"{camb.__version__}+herec_jax.{hr.__version__}"
    # A chain that recorded CAMB's version alone still resumes.
    assert not chain.theory[THEORY].compare_versions(camb.__version__, version, equal=False)
    descriptions, entries = (part["theory"][THEORY] for part in get_bib_info(changed()))
    assert r"\cite{herec_jax}" in descriptions
    assert all(key in entries for key in ("{herec_jax,", "1110.0247", "Lewis:1999bs"))


def test_the_name_that_the_manual_gives_for_lens_margin_is_cambs():
    name = "lens_margin" if camb.__version__.startswith("1.") else "lens_output_margin"
    assert f"`{name}`" in (Path(__file__).parents[2] / "docs/other_codes.md").read_text()
    chain = cobaya.get_model(changed({name: 77}))
    chain.add_requirements({"Cl": {"tt": 300}})
    assert chain.theory[THEORY].set({"H0": 67.0}, {}).max_l == 377


@pytest.mark.parametrize("option", ["packages_path", pytest.param("path", marks=pytest.mark.slow)])
def test_cobaya_chooses_the_camb_and_set_up_leaves_jax_unstarted(option, tmp_path):
    own = tmp_path / "code/CAMB"
    for folder in Path(camb.__file__).parents[1].glob("camb*"):
        shutil.copytree(folder, own / folder.name)
    info = changed(path=str(own)) if option == "path" else changed() | {option: str(tmp_path)}
    script = (
        f"import cobaya; cobaya.get_model(cobaya.yaml.yaml_load({cobaya.yaml.yaml_dump(info)!r}))\n"
        "from herec_jax.interop.camb.gates import camblib\n"
        "from herec_jax.compilation import has_started\n"
        "print(camblib._name, has_started())"
    )
    said = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert said.splitlines()[-1] == f"{own / 'camb/camblib.so'} False"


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
