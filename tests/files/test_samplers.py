"""A chain, or a sampler's input, means what it meant to the theory code."""

import re
import time

import camb
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import CLASS, camb_params, class_result

import herec_jax as hr
from herec_jax import interop
from herec_jax.analysis.acoustic_scales import varied

pytest.importorskip("getdist")

Z = np.expm1(np.linspace(0, 12, 40))
LIGHT = hr.constants.C / 1e5


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def row(table, i):
    own = jax.tree.map(lambda values: values[i], varied(table.parameters))
    return hr.Cosmology(**(table.parameters | own))


def lines(values):
    return "".join(f"1 7.5 {' '.join(map(str, one))}\n" for one in values)


def montepython(write, sampled, fixed, extra=""):
    log = [f"data.parameters['{key}'] = [1, None, None, 0.1, 1, 'cosmo']" for key in sampled]
    log += [f"data.cosmo_arguments['{key}'] = {value!r}" for key, value in fixed.items()]
    write("log.param", "\n".join(log) + "\n" + extra)
    return write("2026-01-01_9__1.txt", lines(zip(*sampled.values(), strict=True)))


@pytest.mark.parametrize(
    ("sampled", "fixed"),
    [
        ({"Omega_m": (0.3, 0.33), "h": (0.7, 0.65)}, {"Omega_b": 0.048, "N_ur": 3.2}),
        ({"m_ncdm": (0.02, 0.3)}, {"N_ncdm": 1, "deg_ncdm": 3, "N_ur": 0.00441, "Omega_m": 0.3}),
        ({"H0": (60, 75)}, {}),
        ({"N_ur": (0.5, 1.5)}, {"N_ncdm": 2, "m_ncdm": "0.05, 0.4", "T_ncdm": "0.71611, 0.6"}),
        ({"Omega_ncdm": (0.002, 0.01), "T_cmb": (2.6, 2.8)}, {"N_ncdm": 1, "deg_ncdm": 2}),
        ({"w0_fld": (-0.8, -1.2), "Omega_k": (0.02, -0.01)}, {"Omega_Lambda": 0, "wa_fld": 0.1}),
    ],
)
def test_a_chain_of_montepython_has_the_expansion_and_helium_of_class(write, sampled, fixed):
    table = interop.read_sweep(montepython(write, sampled, fixed))
    for i in range(2):
        inputs = fixed | {key: values[i] for key, values in sampled.items()}
        theirs, ours = class_result(**(dict.fromkeys(CLASS) | inputs)), row(table, i)
        assert_allclose(hr.hubble(ours, Z), [LIGHT * theirs.Hubble(z) for z in Z], rtol=4e-5)
        if "T_cmb" not in inputs:  # which CLASS's BBN leaves out of the baryons per photon
            assert_allclose(
                ours.Yp, theirs.get_current_derived_parameters(["YHe"])["YHe"], atol=3e-4
            )


def test_montepythons_own_conventions(write):
    log = """#-----CLASS v2.9.4 (branch: master)-----
data.parameters['omega_b'] = [2.2, None, None, 0.02, 0.01, 'cosmo']
data.parameters['M_tot'] = [0.1, 0, None, 0.02, 1, 'cosmo']
data.parameters['Omega_L'] = [0.7, 0, None, 0.02, 1, 'cosmo']
data.parameters['h'] = [7, None, None, 0, 1. / 10, 'cosmo']
data.parameters['Delta z^1'] = [0, None, None, 0.1, 1, 'nuisance']
data.parameters['Omega_Lambda'] = [1, None, None, 0, 1, 'derived']
data.cosmo_arguments['sBBN file'] = data.path['cosmo'] + '/bbn/sBBN.dat'
data.cosmo_arguments.update({'N_eff': 0.00641, 'N_ncdm': 1,
    'deg_ncdm': 3, 'w0_fld': -0.5})
"""
    write("log.param", log)
    write("run_9_.paramnames", "omega_b b\nM_tot m\nOmega_L l\nDelta z^1 z\nOmega_Lambda l\n")
    chain = write("run_9__1.txt", "2 700 2.3 0.3 0.72 0.01 0.71\n")
    for ignore in ([], ["deg_ncdm"]):
        table = interop.read_sweep(chain, ignore=ignore)
        ours = row(table, 0)
        assert_allclose(
            [ours.omega_b, ours.omega_cdm, ours.N_eff, ours.w0, *ours.neutrinos.masses],
            [0.023, 0.28 * 0.49 - 0.023, 3.046, -1, 0.1],
            rtol=1e-5,
        )
    assert [table.sources[name] for name in ("omega_b", "h", "Yp", "A_2s1s")] == [
        "column", "log.param", "BBN (CLASS 2's default)", "our default",
    ]  # fmt: skip
    assert_allclose(interop.read_ini(chain.with_name("log.param"))[0].omega_b, 0.022)


def test_a_name_is_a_nuisance_only_if_the_theory_code_never_saw_it(write):
    with pytest.raises(ValueError, match="column 'xi' is not read, and could be physics"):
        interop.read_sweep(montepython(write, {"h": (0.7,), "xi": (0.1,)}, {}))
    with pytest.raises(ValueError, match="unknown key 'log10z_c'"):
        interop.read_sweep(montepython(write, {"h": (0.7,)}, {"log10z_c": 3.5}))


@pytest.mark.parametrize(
    "fixed",
    [
        {"num_massive_neutrinos": 3},
        {"num_massive_neutrinos": 3, "nnu": 2.5},
        {"neutrino_hierarchy": "normal", "TCMB": 2.8},
        {"neutrino_hierarchy": "inverted", "omk": 0.02},
        {"meffsterile": 0.4, "nnu": 3.5},
    ],
)
def test_a_chain_of_cobaya_has_the_expansion_and_helium_of_camb(write, fixed):
    write("run.updated.yaml", f"theory:\n  camb:\n    extra_args: {fixed}\n")
    values = [(70, 0.11), (66, 0.6)]
    table = interop.read_sweep(write("run.1.txt", "# weight chi2 H0 mnu\n" + lines(values)))
    for i, (H0, mnu) in enumerate(values):
        params = camb.set_params(H0=H0, mnu=mnu, **fixed)
        theirs = camb.get_background(params, no_thermo=True).hubble_parameter(Z)
        assert_allclose(hr.hubble(row(table, i), Z), theirs, rtol=5e-5)
        assert_allclose(row(table, i).Yp, params.YHe, atol=6e-4)


def test_what_cobaya_writes_is_read_back(tmp_path):
    run = pytest.importorskip("cobaya").run
    params = {
        "theta_MC_100": {"prior": [1.03, 1.05], "drop": True},
        "cosmomc_theta": {"value": "lambda theta_MC_100: 1.e-2*theta_MC_100", "derived": False},
        "log_b": {"prior": {"min": -3.9, "max": -3.7}, "ref": -3.8, "drop": True},
        "ombh2": {"value": "lambda log_b: np.exp(log_b)", "derived": False},
        "omch2": 0.125, "nnu": 3.3, "offset": {"prior": [0.1, 0.9]}, "H0": None, "omegam": None,
    }  # fmt: skip
    likelihood = {
        "mine": {"external": "lambda _self, offset: -offset", "requires": {"omegam": None}}
    }
    info = {"theory": {"camb": {"path": "global"}}, "likelihood": likelihood, "params": params}
    run(info | {"sampler": {"evaluate": {"N": 2}}, "output": str(tmp_path / "run")})
    table = interop.read_sweep(tmp_path / "run.1.txt")
    assert (table.sources["N_eff"], table.sources["m_nu"]) == ("run.updated.yaml", "CAMB's default")
    assert_allclose(table.parameters["omega_b"], np.exp(-3.8), rtol=1e-6)
    by_angle = interop.read_sweep(tmp_path / "run.1.txt", ignore=["H0"])
    assert_allclose(by_angle.parameters["h"], table.parameters["h"], rtol=2e-4)
    cosmology, notes = interop.read_ini(tmp_path / "run.updated.yaml")
    theirs = camb.set_params(cosmomc_theta=0.0104, ombh2=np.exp(-3.8), omch2=0.125, nnu=3.3)
    assert_allclose(cosmology.h, theirs.h, rtol=2e-4)
    assert any("derived from cosmomc_theta" in note for note in notes)


def test_cobayas_defaults_are_followed_and_its_code_is_not_run(write, tmp_path):
    write(
        "base.yaml", "H0: {prior: {dist: norm, loc: 70, scale: 1}}\nA_planck: {prior: [0.9, 1.1]}"
    )
    path = write("in.yaml", "theory: {camb: }\nparams: !defaults [base]\n")
    assert interop.read_ini(path)[0].h == 0.7
    mark = tmp_path / "ran"
    for value in (f"\"lambda: open('{mark}', 'w')\"", f"!!python/object/apply:open ['{mark}', w]"):
        with pytest.raises(ValueError, match="H0"):
            interop.read_ini(write("in.yaml", f"params:\n  H0: {value}\n"))
    assert not mark.exists()


def test_cosmomcs_fixed_values_and_its_dummy_helium(write):
    write("run_20.paramnames", "omegabh2 b\nomegach2 c\ntheta t\nH0* H\nDArs24* d\n")
    chain = write("run_20.txt", lines([(0.022, 0.12, 1.04, 70, 11.5)]))
    assert "was not found" in interop.read_sweep(chain).notes[0]
    write("run_20.ranges", "nnu 4 4\nyhe 0.24 0.24\nH0 40 N\nslope 1.5 1.5\nfdm 0 0\n")
    table = interop.read_sweep(chain)
    assert_allclose(row(table, 0).Yp, camb_params(ombh2=0.022, nnu=4, YHe=None).YHe, atol=6e-4)
    assert table.notes == ["unknown, and taken for nuisances: slope"]
    write("run_20.inputparams", "bbn_consistency = F\nparam[omegak] = 0.01\n")
    ours = row(interop.read_sweep(chain), 0)
    assert (ours.Yp, ours.Omega_k) == (0.24, 0.01)
    write("run_20.ranges", "log10z_c 3.5 3.5\n")
    with pytest.raises(ValueError, match="unknown key 'log10z_c'"):
        interop.read_sweep(chain)


def test_a_best_fit(write):
    groups = ["1 0.223E-01 omegabh2 b\n2 1.04 theta t", "3 3.5 nnu N\n4 0.24 yhe Y"]
    groups += ["5 0.7E+02 H0 H\n6 0.251 yheused Y\n7 9.1 DArs24 D"]
    groups += ["-log(Like) chi-sq data\n 3.3 6.6 BAO: DR11"]
    text = " -log(Like) = 11\n chi-sq = 22\n\n" + "\n\n".join(groups)
    ours, _ = interop.read_ini(write("run.minimum", text))
    assert (ours.omega_b, ours.N_eff, ours.h, ours.Yp) == (0.0223, 3.5, 0.7, 0.251)


def test_cosmosis_values_and_chains(write):
    values = """[cosmological_parameters]
omega_m = 0.1 0.3 0.9 ; with the neutrinos
h0 = 0.7
omega_b = 0.048
omnuh2 = 0.001
massive_nu = 3
massless_nu = 0.046
[shear]
w = 0.1 0.2 0.3
"""
    copied = "".join(f"## {line}\n" for line in values.splitlines())
    header = "#cosmological_parameters--omega_m\tshear--w\tCOSMOLOGICAL_PARAMETERS--SIGMA_8\tpost\n"
    chain = f"{header}## START_OF_VALUES_INI\n{copied}## END_OF_VALUES_INI\n0.3\t0.25\t0.8\t-5.5\n"
    single, _ = interop.read_ini(write("values.ini", values))
    for ours in (single, row(interop.read_sweep(write("chain.txt", chain)), 0)):
        expected = [0.048 * 0.49, 0.252 * 0.49 - 0.001, 3.046, -1]
        assert_allclose([ours.omega_b, ours.omega_cdm, ours.N_eff, ours.w0], expected, rtol=1e-6)
        assert_allclose(ours.neutrinos.masses, [0.031] * 3, rtol=2e-3)


def test_an_ini_file_of_class_2(write):
    text = """4a) massless neutrinos: either 'N_ur' or 'Omega_ur' (to get N_eff=3.046, pass 2.0328)
    P/rho = w0 + wa (1 - a), were it there)
h = 0.7
N_eff = 2.0328
N_ncdm = 1
m_ncdm = 0.06
annihilation = 0.
annihilation_f_halo= 20
on the spot = no
bessel file = no
"""
    assert_allclose(interop.read_ini(write("old.ini", text))[0].N_eff, 3.046, rtol=1e-5)
    with pytest.raises(ValueError, match="annihilation_f_halo asks"):
        interop.read_ini(write("old.ini", text), p_ann=1e-28)
    with pytest.raises(ValueError, match="unknown key 'relic_spin'"):
        interop.read_ini(write("camb.ini", "hubble = 70\nre_redshift = 9\nrelic_spin = 3\n"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.ini", "[runtime]\nsampler = test\n", "a CosmoSIS pipeline"),
        ("a.ini", "param[omegabh2] = 0.022 0.005 0.1 0.001 0.001\n", "a CosmoMC input"),
        ("a.json", '{"h": 0.7}', "JSON"),
        ("a.covmat", "# ombh2 omch2\n1 0\n0 1\n", "a covariance matrix"),
    ],
)
def test_a_format_that_is_not_read_is_named(write, name, text, message):
    for read in (interop.read_ini, interop.read_sweep):
        with pytest.raises(ValueError, match=message):
            read(write(name, text))


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (interop.read_ini, "hubble = 70\nfirst(1) = 1\nsecond[x] = 2\n"),
        (interop.read_sweep, "h,first [K],second\n0.7,1.5,2.5\n"),
    ],
)
def test_the_advice_to_ignore_is_enough(write, read, text):
    with pytest.raises(ValueError, match="could be physics") as refusal:
        read(write("file", text))
    assert read(write("file", text), ignore=re.findall(r"--ignore '(.+?)'", str(refusal.value)))


def test_nesting_is_refused_quickly(write):
    for i in range(30):
        write(f"{i}.ini", f"DEFAULT({i + 1}.ini)\n" * 2)
        write(f"{i}.yaml", f"params: !defaults [{i + 1}, {i + 1}]\n")
    write("30.ini", "hubble = 70\n")
    write("30.yaml", "H0: 70\n")
    aliases = "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(25))
    cases = {
        write("a.ini", "DEFAULT(0.ini)"): "more files than the limit of 100",
        write("a.yaml", "params: !defaults 0"): "more files than the limit of 100",
        write("b.yaml", "params: " + "[" * 5000 + "]" * 5000): "over 32 deep",
        write("c.yaml", f"a0: &a0 1\n{aliases}params: *a25"): "over 200,000 values",
    }
    start = time.process_time()
    for path, message in cases.items():
        with pytest.raises(ValueError, match=message):
            interop.read_ini(path)
    assert time.process_time() - start < 20


@pytest.mark.parametrize("rows", ["0;0,5\n3.000;0,2\n", "0;0.5\n600;0.4\n3.000;0.2\n"])
def test_a_point_that_may_part_thousands_is_refused(write, rows):
    with pytest.raises(ValueError, match=r"'3\.000' may have decimals or thousands"):
        interop.read_efficiency(write("f.csv", "z;f\n" + rows))


@pytest.mark.parametrize(
    "text",
    [
        '"# weight  chi2  ombh2  H0"\n"1  7.5  0.022  70"\n',
        '# weight  chi2  ombh2  H0\n"1  7.5  0.022  70"\n',
        '"#" "weight" "chi2" "ombh2" "H0"\n"1" "7.5" "0.022" "70"\n',
        '"#","weight","chi2","ombh2","H0"\n"","1","7.5","0.022","70"\n',
        '"# weight","chi2","ombh2","H0"\n"1","7.5","0.022","70"\n',
        '"#","weight","chi2","ombh2","H0"\n"1","7.5","0.022","70"\n',
    ],
)
def test_a_fully_quoted_chain(write, text):
    table = interop.read_sweep(write("chain.txt", text))
    assert (table.parameters["h"], table.text["chi2"]) == ([0.7], ["7.5"])
