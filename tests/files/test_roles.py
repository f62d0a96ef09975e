"""Which parameters of a sampler's file reach the theory code, and what a user may say of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import class_result

import herec_jax as hr
from herec_jax import interop

yaml = pytest.importorskip("yaml")
pytest.importorskip("getdist")

SAMPLED = {"prior": {"min": 0, "max": 1}, "ref": 0.5}
CAMB, CLASS = {"camb": None}, {"classy": None}
ONE, OUTSIDE, PLANCK = {"one": None}, {"ground.TTTEEE": None}, {"planck_2018_highl_plik.TT": None}


@pytest.fixture
def read(tmp_path):
    def read(theory, likelihood, params=(), **options):
        info = {"theory": theory, "likelihood": likelihood, "params": {"H0": 70} | dict(params)}
        (tmp_path / "in.yaml").write_text(yaml.safe_dump(info, sort_keys=False))
        return interop.read_ini(tmp_path / "in.yaml", **options)

    return read


@pytest.mark.parametrize(
    "theory",
    [
        {"boltzmann": {"class": "camb", "extra_args": {"nnu": 3.9}}},
        {"classy": {"class": "camb", "extra_args": {"nnu": 3.9}}},
        {"a.PrimordialClass": {"extra_args": {"nnu": 1}}, "camb": {"extra_args": {"nnu": 3.9}}},
        {"camb_tools.Helper": None, "camb": {"extra_args": {"nnu": 3.9}}},
        {"networks.Spectra": {"extra_args": {"nnu": 3.9, "folder": "nets"}}},
    ],
)
def test_the_theory_code_is_found_by_its_class(read, theory):
    cosmology, _ = read(theory, ONE)
    assert (cosmology.N_eff, cosmology.m_nu) == (3.9, 0.06)


def test_two_theory_codes_are_refused(read):
    with pytest.raises(ValueError, match="2 theory codes"):
        read(CAMB | CLASS, ONE)


@pytest.mark.parametrize(
    ("theory", "likelihood", "name"),
    [
        (CAMB | {"sky.Foregrounds": None}, OUTSIDE, "dust_temperature"),
        (CLASS, OUTSIDE, "T_d"),
        (CLASS, OUTSIDE, "TT_Poisson_90x150"),
        (CLASS, {"candl_like": None}, "Kappa"),
        (CLASS, PLANCK, "gal545_A_100"),
        (CLASS, {"mine": "lambda clumping: -clumping"}, "clumping"),
        (CLASS, {"a.B": {"input_params_prefix": "clump"}}, "clumping"),
        (CLASS, {"a.B": {"params": {"clumping": None}}}, "clumping"),
        ({"camb": {"input_params": ["H0"]}}, ONE, "clumping"),
        ({"camb": {"input_params": ["H0"]}}, ONE, "omk"),
        ({"nets.Cl": {"input_params": ["H0"]}, "a.Dust": {"input_params": ["T"]}}, ONE, "T"),
    ],
)
def test_what_the_theory_code_never_saw_is_not_ours(read, theory, likelihood, name):
    if likelihood is PLANCK or name == "dust_temperature":
        pytest.importorskip("cobaya")
    assert read(theory, likelihood, {name: SAMPLED})[0] == read(theory, likelihood)[0]


@pytest.mark.parametrize(
    ("theory", "likelihood", "name"),
    [
        (CLASS, ONE, "q_3"),
        (CLASS, ONE, "xi"),
        (CLASS, PLANCK, "beta_p"),
        (CLASS, OUTSIDE, "beta_1"),
        (CLASS, OUTSIDE, "recfast_fudge_H"),
        (CAMB, PLANCK, "coupling"),
        (CAMB, OUTSIDE, "log10_zc"),
        (CAMB, OUTSIDE, "omega_cmd"),
        (CAMB, OUTSIDE, "clumping"),
        ({"camb": {"path": "forks/camb"}}, OUTSIDE, "coupling"),
        ({"camb": {"renames": {"helium": "YHe"}}}, OUTSIDE, "helium"),
        ({"camb": {"input_params": ["H0", "T_d"]}}, OUTSIDE, "T_d"),
        ({"camb": {"input_params": ["H0"]}, "a.Atom": {"input_params": ["w"]}}, ONE, "w"),
    ],
)
def test_what_may_be_a_forks_physics_is_refused_by_name(read, theory, likelihood, name):
    pytest.importorskip("cobaya")
    with pytest.raises(ValueError, match=f"--rename '{name}=.*--ignore '{name}'"):
        read(theory, likelihood, {name: SAMPLED})


@pytest.mark.parametrize(
    ("known", "key"),
    [
        ("h", "q_3"), ("h", "NEDE_trigger_mass"), ("h", "recfast_me"), ("h", "start_field"),
        ("hubble", "scalar_field_mass"), ("hubble", "initial_phi"), ("hubble", "halo_boost"),
    ],
)  # fmt: skip
def test_no_wildcard_covers_a_forks_fixed_key(tmp_path, known, key):
    (path := tmp_path / "fork.ini").write_text(f"{known} = 0.7\n{key} = 0.3\n")
    with pytest.raises(ValueError, match=f"unknown key '{key}'"):
        interop.read_ini(path)


def test_a_name_that_can_only_be_ours_is_used_unless_the_code_is_known_to_lack_it(read):
    assert read(CAMB, OUTSIDE, {"m_e_ratio": 1.02})[0].m_e_ratio == 1.02
    cosmology, notes = read({"camb": {"input_params": ["H0"]}}, OUTSIDE, {"m_e_ratio": 1.02})
    assert cosmology.m_e_ratio == 1 and "m_e_ratio does not reach the theory code" in notes[0]


def test_cambs_own_options_and_later_physics_are_harmless(read):
    theory = {"camb": {"extra_args": {"recfast_approx_model": "planck", "AccuracyBoost": 2}}}
    assert read(theory, ONE, {"HMCode_logT_AGN": SAMPLED})[0] == read(CAMB, ONE)[0]


def test_a_dropped_parameter_is_dropped_for_any_theory(read):
    params = {"mnu": {"value": 0.3, "drop": True}, "w": "lambda mnu: mnu - 1"}
    cosmology, _ = read({"networks.Spectra": None}, ONE, params)
    assert (cosmology.m_nu, cosmology.w0) == (0.06, -0.7)


def test_what_another_theory_supplies_is_not_replaced_by_a_default(read):
    theory = {"camb": {"requires": ["YHe"]}, "bbn.Helium": None}
    with pytest.raises(ValueError, match="YHe 'from another theory'"):
        read(theory, ONE, {"YHe": None})
    assert read(theory, ONE, Yp=0.3)[0].Yp == 0.3


@pytest.mark.parametrize(
    "formula",
    [
        'str(m) + "," + str(m) + ", 0.01"', 'f"{m},{m:.3f},{m / 50}"', "[m, m, m / 50]",
        '"%g, %.3f, %s" % (m, m, 0.01)', '"{},{},{:g}".format(m, m, 0.01)',
        '",".join([str(m)] * 2) + ",0.01"',
    ],
)  # fmt: skip
def test_a_formula_may_give_a_list(read, formula):
    params = {"m": SAMPLED | {"drop": True}, "m_ncdm": f"lambda m: {formula}", "N_ncdm": 3}
    assert_allclose(read(CLASS, ONE, params)[0].neutrinos.masses, [0.5, 0.5, 0.01])


@pytest.mark.parametrize("formula", ['str(m) + "e-3"', '"0.0%g" % (m,)', "[m, m]"])
def test_a_string_that_is_no_such_list_is_refused(read, formula):
    params = {"m": SAMPLED | {"drop": True}, "m_ncdm": f"lambda m: {formula}", "N_ncdm": 1}
    with pytest.raises(ValueError, match="m_ncdm"):
        read(CLASS, ONE, params)


# The masses follow from the splittings of Esteban et al. 2016, which MontePython uses.
@pytest.mark.parametrize(
    ("key", "masses"),
    [("M_tot_NH", (0.04, 0.040927, 0.064218)), ("M_tot_IH", (0.03, 0.057784, 0.058429))],
)
def test_montepythons_hierarchies_have_the_expansion_of_class(tmp_path, key, masses):
    fixed = {"N_ncdm": 3, "N_ur": 0.00441, "h": 0.6736, "omega_b": 0.02237, "omega_cdm": 0.12}
    log = f"data.parameters['{key}'] = [1, 0, 9, 1, 1, 'cosmo']\n"
    (tmp_path / "log.param").write_text(f"{log}data.cosmo_arguments.update({fixed})")
    (chain := tmp_path / "run__1.txt").write_text(f"1 7 0.5\n1 7 {sum(masses)}\n")
    found = interop.read_sweep(chain).parameters["neutrinos"]
    assert_allclose(found.masses.sum(1), [0.5, sum(masses)])
    assert np.argmin(np.diff(found.masses[1])) == np.argmin(np.diff(masses))  # the close pair
    ours = hr.Cosmology(neutrinos=hr.Neutrinos(found.masses[1], found.temperatures[1]))
    theirs, z = class_result("background", **fixed, m_ncdm=str(masses)[1:-1]), [0, 30, 1100]
    rates = [hr.constants.C / 1e5 * theirs.Hubble(one) for one in z]
    assert_allclose(hr.hubble(ours, np.array(z)), rates, rtol=2e-5)


def test_a_renamed_key_has_our_meaning(read):
    params = {"me": SAMPLED | {"ref": 1.02}, "total": 3.5, "N_ncdm": 1, "m_ncdm": 0.06}
    cosmology, notes = read(CLASS, ONE, params, rename={"me": "m_e_ratio", "total": "N_eff"})
    assert (cosmology.m_e_ratio, cosmology.N_eff) == (1.02, 3.5)  # CLASS's N_eff is its N_ur
    assert "me was read as m_e_ratio" in notes
    asked = read(CAMB, OUTSIDE, {"clumping": 0.4}, rename={"clumping": "clumping"})
    assert asked[0].clumping == 0.4


def test_a_renamed_column_is_read_and_kept(tmp_path):
    (path := tmp_path / "table.csv").write_text("omega_bar,rate\n0.021,70\n0.023,65\n")
    table = interop.read_sweep(path, rename={"omega_bar": "omega_b", "rate": "H0"})
    assert_allclose(
        [*table.parameters["omega_b"], *table.parameters["h"]], [0.021, 0.023, 0.7, 0.65]
    )
    assert table.text["rate"] == ["70", "65"]


@pytest.mark.parametrize(
    ("rename", "message"),
    [
        ({"mass": "m_e_ratio"}, "has no key or column 'mass'"),
        ({"me": "m_e_ration"}, "did you mean 'm_e_ratio'"),
        ({"me": "h"}, "gives it already: --ignore 'H0'"),
    ],
)
def test_a_renaming_that_cannot_hold_is_refused(read, rename, message):
    with pytest.raises(ValueError, match=message):
        read(CLASS, ONE, {"me": 0.7}, rename=rename)
