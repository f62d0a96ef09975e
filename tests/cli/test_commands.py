import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import herec_jax as hr
from herec_jax.batch import sweep
from herec_jax.cli import main
from herec_jax.output import whole

DATA = Path(__file__).parents[1] / "data"
QUICK = ["--settings", "fast", "--z", "0", "2000", "5"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_summary_table_and_figure(capsys):
    assert main(["--Yp", "0.3", "--Omega_k", "-1e-3", "--output", "x.csv", "--plot", "x.png"]) == 0
    assert "z_star = 109" in capsys.readouterr().out
    table = np.genfromtxt("x.csv", delimiter=",", names=True)
    history = hr.solve(hr.Cosmology(Yp=0.3, Omega_k=-1e-3))
    assert_allclose(
        [table["x_e"], table["T_m"]], [history.x_e(table["z"]), history.T_m(table["z"])], 1e-9
    )
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in Path().iterdir()) == ["x.csv", "x.png"]


def test_run_reads_both_kinds_of_file(capsys):
    assert main(["run", str(DATA / "cosmorec.dat"), "--settings", "default"]) == 0
    z, x_e, _ = np.loadtxt("out/Xe.dat").T
    assert_array_equal(z, np.arange(3000, 999, -50))
    assert 1.08 < x_e[0] < 1.084
    assert main(["run", str(DATA / "class.ini")]) == 0
    assert "omega_b=0.0245" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--omega_b 0", "omega_b = 0 is outside"),
        ("--Yp 24.5", "did you mean 0.245"),
        ("--Yp much", "'much' is not a number"),
        ("--omega_cmd 0.1", "did you mean '--omega_cdm'"),
        ("--H0 67", "did you mean '--h'"),
        ("swep x.csv", "did you mean 'sweep'"),
        ("run missing.dat", "missing.dat: No such file"),
        ("--output nowhere/x.csv", "cannot write"),
        ("--output .", "it is a folder"),
        ("--plot x.doc", "cannot draw"),
        ("--z 0 10 1e9", "COUNT from 1 to"),
        ("--z -5 10 3", "z = -5 is outside"),
        ("--resolution 50", "outside 0.4 to 4"),
        (f"sweep {DATA}/sweep.csv", "needs --output"),
        (f"sweep {DATA}/sweep.csv --output x.h5 --Yp 0.2", "both in"),
        (f"sweep {DATA}/sweep.csv --output {DATA}/sweep.csv", "already uses it"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(arguments, message, capsys, monkeypatch):
    monkeypatch.setattr("herec_jax.cli.single.solve", None)
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n")) == ("", 1)
    assert not list(Path().iterdir())


def test_a_failed_write_keeps_the_old_file():
    Path("x").write_text("old")
    with pytest.raises(OSError, match="full"), whole(Path("x")) as temporary:
        temporary.write_text("half")
        raise OSError("full")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("x", "old")]


def check_version_1(path):
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1
        assert json.loads(file.attrs["settings"])["helium"]["transfer"] == "full"
        assert list(file["text/label"].asstr()) == ["=1+1", "007", "Ångström, 2"]
        assert_array_equal(file["ok"], [True, False, True])
        assert_array_equal(file["parameters/h"], [0.7, 0.7, 0.65])
        assert np.isnan(file["x_e"][1]).all()
        last = hr.solve(hr.Cosmology(**{k: v[2] for k, v in file["parameters"].items()}))
        early = file["z"][:] > 25  # release 0.1 has a cruder model after
        assert_allclose(file["x_e"][2][early], last.x_e(file["z"][early]), rtol=1e-3)
        assert_allclose(file["T_m"][2][early], last.T_m(file["z"][early]), rtol=1e-3)
        assert_allclose(file["z_star"][2], last.z_star, rtol=1e-4)


def test_sweep_writes_the_documented_format(capsys):
    command = ["sweep", str(DATA / "sweep.csv"), "--output", "x.h5", *QUICK]
    assert main(command) == 0
    assert "line 3: Yp = 2 is outside" in capsys.readouterr().err
    check_version_1("x.h5")
    assert main([*command, "--N_eff", "4"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    check_version_1("x.h5")


def test_a_stored_file_of_version_1_opens():
    check_version_1(DATA / "sweep_v1.h5")


@pytest.mark.slow
def test_a_killed_sweep_resumes_and_redoes_only_what_is_missing_or_damaged(monkeypatch):
    Yp = np.linspace(0.1, 0.4, 1100)
    np.savetxt("table.csv", Yp, header="Yp", comments="")
    command = ["sweep", "table.csv", "--output", "x.h5", *QUICK]
    with subprocess.Popen([sys.executable, "-m", "herec_jax", *command]) as process:
        while process.poll() is None and not list(Path().glob("*.parts/256.npz")):
            time.sleep(0.02)
        process.kill()
    assert not Path("x.h5").exists()
    (folder,) = Path().glob("*.parts")
    (folder / "0.npz").write_bytes((folder / "0.npz").read_bytes()[:300])
    kept = {path.name for path in folder.glob("[1-9]*.npz")}

    solved, save_block = [], sweep._save_block
    monkeypatch.setattr(
        sweep, "_save_block", lambda *a: (solved.append(a[-1].name), save_block(*a))
    )
    assert main(command) == main(command) == 0
    assert sorted(solved) == sorted({f"{start}.npz" for start in range(0, 1100, 256)} - kept)
    assert [path.name for path in Path().glob("x.h5*")] == ["x.h5"]
    with h5py.File("x.h5") as file:
        assert_array_equal(file["parameters/Yp"], Yp)
        assert (np.diff(file["z_star"]) > 0).all()


def test_a_sweep_that_release_0_1_finished_is_recognised(monkeypatch):
    shutil.copytree(DATA / "sweeps_0.1", ".", dirs_exist_ok=True)
    monkeypatch.setattr(sweep, "solve_batch", None)
    before = Path("finished.h5").read_bytes()
    command = f"sweep {DATA}/sweep.csv --output finished.h5 --N_eff 3.5 --expansion H.csv"
    assert main([*command.split(), *QUICK[:-1], "2"]) == 0
    assert Path("finished.h5").read_bytes() == before


def test_a_sweep_that_release_0_1_left_unfinished_resumes():
    shutil.copytree(DATA / "sweeps_0.1", ".", dirs_exist_ok=True)
    stored = dict(np.load(next(Path().glob("*.parts/0.npz"))))
    assert main(["sweep", "long.csv", "--output", "unfinished.h5", *QUICK[:-1], "2"]) == 0
    assert not list(Path().glob("*.parts"))
    with h5py.File("unfinished.h5") as file:
        for name, values in stored.items():
            assert_array_equal(file[name][:256], values)
        assert file["ok"].shape == (260,)
        assert_allclose(np.diff(file["z_star"][250:], 2), 0, atol=1e-3)


@pytest.mark.slow
def test_derived_inputs_reionization_and_the_error_estimate(capsys):
    assert (
        main(
            [
                "--Yp",
                "bbn",
                "--theta_star",
                "0.0104",
                "--tau",
                "0.054",
                "--error",
                "--output",
                "x.csv",
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert "theta_star = 0.01040000" in out
    assert 1e-6 < float(out.rpartition(" helium ")[2].partition(",")[0]) < 5e-5
    assert f"Yp = {hr.bbn_helium(0.02237):.5f} was derived" in err
    assert np.loadtxt("x.csv", delimiter=",", skiprows=1)[0, 1] > 1.16


@pytest.mark.slow
def test_a_chain_is_swept_with_its_own_reionization_and_helium_from_bbn():
    Path("chain.txt").write_text("# weight ombh2 H0 tau\n1 0.022 67 0.05\n3 0.023 70 0.07\n")
    assert (
        main(
            [
                "sweep",
                "chain.txt",
                "--output",
                "x.h5",
                "--Yp",
                "bbn",
                "--tau",
                "column",
                "--z",
                "8",
                "8",
                "1",
                "--settings",
                "fast",
            ]
        )
        == 0
    )
    history = hr.solve(
        hr.Cosmology(omega_b=0.023, h=0.7, Yp=hr.bbn_helium(0.023)), hr.Settings.fast()
    )
    with h5py.File("x.h5") as file:
        assert_array_equal(file["columns/weight"], [1, 3])
        assert_allclose(file["x_e"][1], history.reionized(tau=0.07).x_e(8.0))
        for name in ("r_star", "theta_star", "z_visibility_peak"):
            assert_allclose(file[name][1], getattr(history, name), rtol=1e-8)
