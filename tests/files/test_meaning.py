"""A file means here what it means to its own code."""

import re
from pathlib import Path

import camb
import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import CLASS, class_result

import herec_jax as hr
from herec_jax import interop
from herec_jax.files.keys import keys_of
from herec_jax.interop.camb import use_history

DATA = Path(__file__).parents[1] / "data"
Z = np.expm1(np.linspace(0, 12, 40))
LIGHT = hr.constants.C / 1e5


@pytest.fixture
def write(tmp_path):
    def write(text, name="file.ini"):
        if isinstance(text, dict):
            text = "".join(f"{key} = {value}\n" for key, value in text.items() if value is not None)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_what_camb_writes_is_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    params = camb.set_params(
        H0=rng.uniform(55, 80), ombh2=rng.uniform(0.019, 0.026), omch2=rng.uniform(0.09, 0.15),
        omk=rng.uniform(-0.05, 0.05), TCMB=rng.uniform(2.6, 2.8), YHe=rng.uniform(0.22, 0.28),
        nnu=rng.uniform(3.2, 4.5), mnu=rng.choice([0.11, 0.6, 3.0]), meffsterile=0.4 * (seed % 2),
        neutrino_hierarchy=rng.choice(["normal", "inverted", "degenerate"]),
        num_massive_neutrinos=int(rng.integers(1, 4)), dark_energy_model="ppf",
        w=rng.uniform(-1.3, -0.7), wa=rng.uniform(-0.5, 0.3), tau=0.05, redshifts=[0.0],
    )  # fmt: skip
    params.write_ini(tmp_path / "written.ini")
    (cosmology, _), theirs = interop.read_ini(tmp_path / "written.ini"), camb.get_background(params)
    assert_allclose(hr.hubble(cosmology, Z), theirs.hubble_parameter(Z), rtol=1e-5)
    if seed < 3:  # each number of species compiles anew
        history = hr.solve(cosmology)
        with use_history(history):  # since Recfast itself is off by 1.5e-4 here
            r_drag = camb.get_background(params).get_derived_params()["rdrag"]
        assert_allclose(history.r_drag, r_drag, rtol=5e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "omega_cdm": None,
            "Omega_m": 0.3,
            "N_ncdm": 2,
            "m_ncdm": "0.1, 0.5",
            "T_ncdm": "0.7, 0.5",
        },
        {"m_ncdm": None, "Omega_ncdm": 0.01, "deg_ncdm": 2},
        {"omega_ncdm": 0.002, "ksi_ncdm": 0.3},
        {"N_ur": None, "Omega_ur": 3e-5, "xi_idr": 0.4, "omega_g": 2.6e-5},
        {"N_ur": None, "Neff": 3.4, "Omega_k": 0.02, "omega_idm": 0.01},
        {"N_dg": 0.2, "Omega_Lambda": 0, "w0_fld": -0.8, "wa_fld": 0.2},
        {"w0_fld": -0.8, "Omega_fld": 0, "h": None, "omega_b": None, "omega_cdm": None},
    ],
)
def test_class_files_give_the_expansion_of_class(write, keys):
    cosmology, _ = interop.read_ini(write(CLASS | keys))
    theirs = class_result(
        "background",
        **{k: v for k, v in keys.items() if not (k == "w0_fld" and "wa_fld" not in keys)},
    )
    assert_allclose(hr.hubble(cosmology, Z), [LIGHT * theirs.Hubble(z) for z in Z], rtol=3e-5)


def test_helium_and_h_are_derived_and_that_is_said(write):
    keys = {"h": None, "100*theta_s": 1.042, "YHe": "BBN", "omega_cdm": None, "Omega_cdm": 0.26}
    (cosmology, notes), theirs = interop.read_ini(write(CLASS | keys)), class_result(**keys)
    assert_allclose(cosmology.h, theirs.h(), rtol=5e-4)
    assert_allclose(cosmology.Yp, theirs.get_current_derived_parameters(["YHe"])["YHe"], atol=5e-4)
    assert len([note for note in notes if "was derived" in note]) == 2


@pytest.mark.parametrize("key", ["thetastar", "cosmomc_theta"])
def test_cambs_angles_give_cambs_h(write, key):
    path = write((DATA / "camb.ini").read_text().replace("hubble = 70", f"{key} = 0.0104"))
    theirs = camb.set_params(ombh2=0.0226, omch2=0.112, YHe=0.24, mnu=0.05955, **{key: 0.0104})
    assert_allclose(100 * interop.read_ini(path)[0].h, theirs.H0, rtol=2e-4)


def test_include_outranks_default_and_the_first_default_the_next(write):
    write("ombh2 = 0.03\nomch2 = 0.2\n", "first.ini")
    write("ombh2 = 0.025\n", "included.ini")
    path = write(f"DEFAULT(first.ini)\nDEFAULT({DATA}/camb.ini)\nINCLUDE(included.ini)\n")
    cosmology, _ = interop.read_ini(path)
    assert (cosmology.omega_b, cosmology.omega_cdm, cosmology.h) == pytest.approx((0.025, 0.2, 0.7))


def test_a_flag_replaces_the_line(write):
    keys = CLASS | {"omega_cdm": None, "Omega_m": 0.31}
    for name, key, value in (
        ("omega_b", "omega_b", 0.03),
        ("h", "h", 0.6),
        ("m_nu", "m_ncdm", 0.1),
    ):
        flagged, _ = interop.read_ini(write(keys), **{name: value})
        assert_allclose(
            flagged.omega_cdm, interop.read_ini(write(keys | {key: value}))[0].omega_cdm, 1e-4
        )


def test_injection_and_constants_are_used(write):
    write("# z, chi\n2\n0 0.1 0.2 0.3 0.15 0.25\n9000 1 0 0 0 0\n", "chi.dat")
    keys = {
        "DM_annihilation_efficiency": 1e-23,
        "f_eff": 0.5,
        "chi_type": "from_z_file",
        "chi_file": "chi.dat",
    }
    cosmology, _ = interop.read_ini(write(CLASS | keys | {"varying_me": 1.1}))
    assert_allclose(cosmology.p_ann, 0.5 * 1.602e-27, rtol=1e-3)
    assert_allclose(cosmology.efficiency(0.0, 0.0), [0.3, 0.15, 0.2, 0.1, 0.25])
    assert cosmology.constants is None
    varied, _ = interop.read_ini(
        write(CLASS | {"varying_fundamental_constants": "instantaneous", "varying_me": 1.1})
    )
    assert_allclose([varied.constants(z)[1] for z in (0.0, 1100.0)], [1, 1.1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"PBH_accretion_fraction": 0.1}, "PBH_accretion_fraction needs PBH_accretion_mass"),
        ({"Omega_scf": -1}, "Omega_scf .* --expansion"),
        ({"Omega_Lambda": 0.3, "w0_fld": -0.9}, "Omega_Lambda asks for a fluid beside"),
        ({"Omega_Lambda": 0, "fluid_equation_of_state": "EDE"}, "early dark energy.* --expansion"),
        (
            {"DM_decay_fraction": 1e-9, "DM_decay_Gamma": 1e-15, "chi_type": "Galli_2013_file"},
            "chi_type asks",
        ),
        ({"log10z_c": 3.5}, "unknown key 'log10z_c'.* --ignore"),
        ({"N_ncdm": 2}, "m_ncdm needs 2 numbers"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(write, keys, message):
    with pytest.raises(ValueError, match=message):
        interop.read_ini(write(CLASS | keys))


def test_a_key_can_be_ignored_and_a_table_stands_in_for_its_expansion(write):
    path = write(CLASS | {"Omega_scf": 0.1, "log10z_c": 3.5})
    cosmology, notes = interop.read_ini(
        path, ignore=["log10*"], expansion=interop.read_expansion(DATA / "expansion.csv")
    )
    assert (notes[0], type(cosmology.expansion)) == ("log10z_c was ignored", hr.HubbleTable)
    with pytest.raises(ValueError, match="sets no cosmological parameter"):
        interop.read_ini(write("[server]\nport = 80\n"))


def test_every_key_that_class_reads_is_on_a_list():
    folder, keys = Path(pytest.importorskip("classy").__file__).parent, keys_of("class")
    source = "".join(
        (folder / name).read_text() for name in ("source/input.c", "include/precisions.h")
    )
    read = re.findall(r'(?:class_read_\w+\(|parser_read_\w+\(\s*pfc\s*,)\s*"([^"]+)"', source)
    read += re.findall(r"^class_\w+_parameter\((\w+)", source, re.MULTILINE)
    assert len(read) > 500
    assert [
        key for key in read if not (keys.uses(key) or keys.model(key) or keys.is_harmless(key))
    ] == []


def test_cosmorec_3_is_not_taken_for_class(write):
    keys = {
        "T0": 2.7,
        "Yp": 0.25,
        "N_eff": 3.1,
        "Omega_m": 0.3,
        "Omega_b": 0.05,
        "h100": 0.7,
        "A2s1s": 0,
    }
    run = interop.read_cosmorec(
        write(keys | {"number of helium shells": 3, "me/me_ref": 1.1, "Variation mode": 0})
    )
    numbers = [
        getattr(run.cosmology, name) for name in ("h", "omega_cdm", "m_nu", "A_2s1s", "m_e_ratio")
    ]
    assert_allclose([*numbers, run.settings.helium.shells], [0.7, 0.25 * 0.49, 0, 8.2206, 1, 3])
    with pytest.raises(ValueError, match="B0 asks for magnetic"):
        interop.read_ini(write(keys | {"B0": 1}))


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("z,H [1/Mpc]", LIGHT), ("z,H (Mpc^-1)", LIGHT), ("z,H [1/s]", 3.0856776e19),
        ("z,H [1/Gyr]", 977.7922), ("z,E(z)", 67.36), ("z,H/H0", 67.36),
        ("#  1:z  2:proper time [Gyr]  3:H [1/Mpc]  4:(.)rho_g", LIGHT),
    ],
)  # fmt: skip
def test_the_unit_of_h_is_converted(write, header, unit):
    H, row = hr.hubble(hr.Cosmology(), Z), "{} 1.0 {} 2.0\n" if "#" in header else "{},{}\n"
    rows = "".join(row.format(*pair) for pair in zip(Z, H / unit, strict=True))
    assert_allclose(interop.read_expansion(write(f"{header}\n{rows}"), h=0.6736).H, H, rtol=1e-6)


def test_a_table_that_contradicts_h_is_refused(write):
    with pytest.raises(ValueError, match=r"contradicts h = 0.73"):
        interop.read_expansion(DATA / "expansion.csv", h=0.73)
    with pytest.raises(ValueError, match="cannot be in km/s/Mpc"):
        interop.read_expansion(write("0 1\n1 1.8\n10 20\n2000 6e4\n"))


def test_darkhistorys_columns_are_read_by_name(write):
    table = interop.read_efficiency(
        write("rs,heat,H ion,He ion,exc,cont\n1,.1,.2,.3,.4,.5\n11,0,0,0,0,0\n")
    )
    assert_allclose([*table.z, *table.f[0]], [0, 10, 0.2, 0.3, 0.4, 0.1, 0.5])


def test_chains_keep_their_derived_columns_and_their_fixed_values(write):
    pytest.importorskip("getdist")
    write(
        "params:\n  mnu: {value: 0.12}\n  nnu: 3.5\n  As: {value: 'lambda x: x'}\n",
        "run.updated.yaml",
    )
    chain = write(
        "# weight minuslogpost ombh2 omch2 H0 Y_p omegam\n2 9.5 0.022 0.12 70 0.25 0.29\n",
        "run.1.txt",
    )
    parameters, kept, _ = interop.read_sweep(chain)
    assert_allclose(
        [parameters[name][0] for name in ("Yp", "m_nu", "N_eff")],
        [interop.mass_fraction(0.25), 0.12, 3.5],
    )
    assert kept["omegam"] == ["0.29"]


def test_a_chain_with_no_header_takes_its_names_and_scales_from_beside_it(write):
    pytest.importorskip("getdist")
    write("omega_b \t 10^{-2}\\omega_b\nOmega_m \t \\Omega_m\nH0* \t H_0\n", "2026_100_.paramnames")
    parameters, _, _ = interop.read_sweep(write("3 1402.5 2.24 0.3 70\n", "2026_100__1.txt"))
    assert_allclose(
        [parameters["omega_b"][0], parameters["omega_cdm"][0]],
        [0.0224, 0.147 - 0.0224 - 0.000645],
        1e-4,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ombh2,fEDE\n0.022,0.1", "fEDE asks for"),
        ("ombh2,coupling\n0.022,0.1", "'coupling' is not read, and could be physics"),
        ("ombh2,N_ur\n0.022,2.03", "N_ur leaves the massive neutrinos out"),
        ("ombh2,theta_MC_100\n0.022,14", "theta_MC_100 = 14 is no acoustic scale"),
        ("ombh2,N_ncdm,m_ncdm\n0.022,3,0.1", "m_ncdm needs 3 numbers"),
        ("ombh2,log_pann\n0.022,-26.4", "'log_pann' is not a parameter"),
        ("ombh2,logp_annihilation\n0.022,-26", "could be physics"),
        ("ombh2,theta_i_scf\n0.022,2.8", "could be physics"),
        ("ombh2,amp_clumping\n0.022,0.3", "clumping"),
        ("ombh2,halo_boost\n0.022,2.5", "could be physics"),
        ("ombh2,Gamma_dcdm\n0.022,2.5", "could be physics"),
    ],
)
def test_a_physical_column_is_never_text(write, text, message):
    with pytest.raises(ValueError, match=message):
        interop.read_sweep(write(text, "table.csv"))
    ignored = text.split()[0].split(",")[1]
    assert ignored in interop.read_sweep(write(text, "table.csv"), ignore=[ignored]).text
