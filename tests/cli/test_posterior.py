import signal
import subprocess
import sys
import time

import getdist
import pytest

from herec_jax.cli import main
from herec_jax.cli.posterior import parse

# A job in a shell's background inherits an ignored Ctrl-C.
HEED = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
RUN = "import sys, herec_jax.cli; sys.exit(herec_jax.cli.main())"
COMMAND = [sys.executable, "-c", f"{HEED}; {RUN}", "posterior"]


def test_each_form_of_a_prior_is_read():
    words = "--free Yp w0=-1.2:-.8 Mb=-19.25+-0.03 --fix N_eff=3.1 disk_mass=3e1"
    args = parse(words.split())
    free = dict(args.free)
    assert (free["Yp"], free["w0"]) == (None, (-1.2, -0.8))
    assert (free["Mb"].loc, free["Mb"].scale) == (-19.25, 0.03)
    assert dict(args.fix) == {"N_eff": 3.1, "disk_mass": 30}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--free Yp=0.2", "NAME=LOW:HIGH"),
        ("--fix Yp", "NAME=NUMBER"),
        ("--free Yp --fix Yp=0.2", "given twice"),
        ("--data desi --free Neff", "did you mean 'N_eff'"),
        ("--data planck --packages-path none", "cobaya-install planck_2018"),
        ("--data desi desi", "twice"),
        ("--data desi --draws 1", "4 or more draws"),
        ("--data desi --output old", "holds another chain"),
        ("--data desi --output chains/", "is a folder"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old_1.txt").write_text("1 2 3\n")
    assert main(["posterior", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("herec: error:") and message in line
    assert (tmp_path / "old_1.txt").read_text() == "1 2 3\n"


@pytest.mark.slow
@pytest.mark.optimized
def test_an_interrupted_command_goes_on_and_warns_of_its_prior(tmp_path):
    command = [*COMMAND, "--data", "act", "--free", "m_e_ratio=0.92:1.08", "--output", "m_e"]
    pipes = {"cwd": tmp_path, "text": True, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    first = subprocess.Popen(command, **pipes)
    while not list(tmp_path.glob("m_e.*.unfinished/batch_1.npz")) and first.poll() is None:
        time.sleep(0.05)
    first.send_signal(signal.SIGINT)
    assert "the same command goes on" in first.communicate()[1] and first.returncode == 130

    second = subprocess.run(command, check=True, **pipes)
    assert "resuming" in second.stdout and "flat from 0.92 to 1.08" in second.stdout
    assert "\nherec: warning: the prior of m_e_ratio cuts" in second.stderr
    assert "chi^2 of the best fit" in (tmp_path / "m_e.summary").read_text()
    chain = getdist.loadMCSamples(str(tmp_path / "m_e"))
    assert chain.getGelmanRubin() < 0.05
    assert chain["S8"] == pytest.approx(chain["sigma8"] * (chain["omegam"] / 0.3) ** 0.5)
    assert (tmp_path / "m_e_triangle.png").exists() and not list(tmp_path.glob("*.unfinished"))


@pytest.mark.slow
@pytest.mark.optimized
def test_decaying_dark_matter_is_not_detected(tmp_path, capsys):
    words = f"posterior --data act act-lensing desi --free decay_rate=0:1e-24 --output {tmp_path}/d"
    assert main([*words.split(), "--draws", "100"]) == 0
    line = next(x for x in capsys.readouterr().out.splitlines() if x.startswith("decay_rate "))
    assert line.split()[1] == "<" and 4e-26 < float(line.split()[2]) < 7.5e-26
