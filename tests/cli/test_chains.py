"""Chains and best fits through the command."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import herec_jax as hr
from herec_jax.cli import main

QUICK = ["--settings", "fast", "--z", "1100", "4000", "2"]
FAST = hr.Settings.fast()


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_run_says_where_each_number_came_from(capsys):
    Path("fit.txt").write_text("# weight ombh2 H0\n1 0.022 70\n")
    assert main(["run", "fit.txt", "--N_eff", "3.2"]) == 0
    said = capsys.readouterr().err
    for note in ("column: omega_b, h", "flag: N_eff", "BBN (CAMB's default): Yp", "not found"):
        assert note in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run table.csv", "a table of 2 cosmologies: give it to herec sweep"),
        ("sweep input.yaml --output x.h5", "a Cobaya input, and no table: give it to herec run"),
        ("sweep table.csv --output x.h5 --theta_star 0.0104", "--ignore 'H0' lets the flag stand"),
        ("run table.csv --rename H0", "'H0' is not THEIRS=OURS"),
        ("--rename a=h", "a run with no file takes no --rename"),
        ("sweep table.csv --output x.h5 --history table.csv", "takes no --history"),
        ("--history table.csv --error", "a history from a table takes no --error"),
    ],
)
def test_a_refusal_says_what_to_do(arguments, message, capsys):
    Path("table.csv").write_text("ombh2,H0\n0.022,70\n0.023,71\n")
    Path("input.yaml").write_text("params:\n  H0: 70\n")
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_rows_have_their_own_neutrinos_and_angle():
    classy = pytest.importorskip("classy").Class()
    fixed = {"N_ncdm": 1, "deg_ncdm": 3, "N_ur": 0.00441, "Omega_cdm": 0.26}
    log = [
        f"data.parameters['{key}'] = [1, 0, 9, 1, 1, 'cosmo']" for key in ("m_ncdm", "100*theta_s")
    ]
    Path("log.param").write_text("\n".join([*log, f"data.cosmo_arguments.update({fixed})"]))
    Path("run__1.txt").write_text("1 7 0.02 1.04\n1 7 -1 1.04\n1 7 0.2 1.043\n")
    assert main(["sweep", "run__1.txt", "--output", "x.h5", *QUICK]) == 0
    classy.set(fixed | {"m_ncdm": 0.2, "100*theta_s": 1.043})
    classy.compute(["thermodynamics"])
    with h5py.File("x.h5") as file:
        assert_array_equal(file["ok"], [True, False, True])
        assert_array_equal(file["neutrinos/masses"], [[0.02], [-1], [0.2]])
        assert_allclose(file["parameters/h"][2], classy.h(), rtol=5e-4)
        assert_allclose(file["r_drag"][2], classy.rs_drag(), rtol=3e-4)
        assert json.loads(file.attrs["sources"])["h"] == "theta_s (column)"


@pytest.mark.slow
def test_a_sweep_finds_h_and_estimates_its_error():
    Path("table.csv").write_text("omega_cdm\n0.11\n7\n0.13\n")
    command = "sweep table.csv --output x.h5 --theta_star 0.0104 --error"
    assert main([*command.split(), *QUICK]) == 0
    with h5py.File("x.h5") as file:
        assert_allclose(file["theta_star"], [0.0104, np.nan, 0.0104], rtol=1e-7)
        last = hr.Cosmology(omega_cdm=0.13, h=file["parameters/h"][2])
        for era, error in hr.estimate_error(last, FAST).items():
            assert_allclose(file["error"][era][1:], [np.nan, error], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "flags"), [("bbn", ["--Yp", "bbn"]), ("default", [])])
def test_a_chain_that_release_7c0bb1b_left_unfinished_resumes_as_it_was_begun(name, flags, capsys):
    shutil.copytree(Path(__file__).with_name("sweeps_7c0bb1b"), ".", dirs_exist_ok=True)
    stored = dict(np.load(next(Path().glob(f"{name}.h5.*.parts/0.npz"))))
    command = ["sweep", "chain.txt", "--output", f"{name}.h5", *flags, *QUICK]
    assert main(command) == 0
    assert not list(Path().glob(f"{name}.h5.*.parts"))
    assert ("read Yp otherwise" in capsys.readouterr().err) == (name == "default")
    with h5py.File(f"{name}.h5") as file:
        for quantity, values in stored.items():
            assert_array_equal(file[quantity][:256], values)
        assert_allclose(np.diff(file["parameters/Yp"][250:], 2), 0, atol=1e-8)
    assert main(command) == (0 if name == "bbn" else 2)


@pytest.mark.slow
def test_a_row_that_needs_finer_steps_gets_them_alone():
    log = ["data.parameters['varying_me'] = [1, 0, 9, 1, 1, 'cosmo']"]
    fixed = {"varying_fundamental_constants": "instantaneous", "h": 0.68, "YHe": 0.245}
    Path("log.param").write_text("\n".join([*log, f"data.cosmo_arguments.update({fixed})"]))
    Path("run__1.txt").write_text("1 7 1.02\n1 7 1.2\n")
    assert main(["sweep", "run__1.txt", "--output", "x.h5", *QUICK]) == 0
    with h5py.File("x.h5") as file:
        numbers = {name: values[0] for name, values in file["parameters"].items()}
        for row, is_corrected in enumerate((True, False)):
            step = hr.StepConstants(**{name: x[row] for name, x in file["constants"].items()})
            history = hr.solve(hr.Cosmology(**numbers, constants=step, decays=False), FAST)
            assert bool(history.plan.correction) == is_corrected
            assert_allclose(file["x_e"][row], history.x_e(file["z"][:]), rtol=1e-10)


def test_the_command_reads_its_own_output_as_a_history(capsys):
    assert main(["--A_2s1s", "7", "--output", "slow.csv"]) == 0
    assert main(["--history", "slow.csv", "--output", "again.csv"]) == 0
    slow, again = (
        np.loadtxt(name, delimiter=",", skiprows=1) for name in ("slow.csv", "again.csv")
    )
    assert_allclose(again, slow, rtol=1e-8)
    first, second = (line for line in capsys.readouterr().out.splitlines() if "r_drag" in line)
    assert first == second


@pytest.mark.slow
def test_a_sweep_resumes_though_a_key_of_its_chain_is_now_refused(capsys):
    log = [f"data.parameters['{key}'] = [1, 0, 9, 1, 1, 'cosmo']" for key in ("h", "q_3", "me")]
    Path("log.param").write_text("\n".join(log))
    Path("run__1.txt").write_text("1 7 0.7 0.1 1.01\n1 7 0.68 0.2 1.02\n")
    command = ["sweep", "run__1.txt", "--output", "x.h5", "--rename", "me=m_e_ratio", *QUICK]
    assert main(command) == 2
    assert main([*command, "--ignore", "q_3"]) == 0  # as releases read it that passed over q_3
    assert main(command) == 0
    assert "would now be refused" in capsys.readouterr().err
    with h5py.File("x.h5") as file:
        assert_array_equal(file["parameters/m_e_ratio"], [1.01, 1.02])
