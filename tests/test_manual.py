"""Every block of Python in the manual runs when it is pasted, with nothing before it."""

import re
import subprocess
import sys
from functools import partialmethod
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCKS = {
    f"{page.stem}-{number}": code
    for page in sorted((ROOT / "docs").glob("*.md"))
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.S))
}
SAMPLING = {name for name, code in BLOCKS.items() if ".sample()" in code}


@pytest.fixture
def short_chain(monkeypatch):
    """Other tests run whole chains and CAMB. Here the chain is short, and is its own correction."""
    from herec_jax.inference import Model

    monkeypatch.setattr(Model, "sample", partialmethod(Model.sample, draws=50))
    monkeypatch.setattr(Model, "corrected", lambda _, posterior: posterior)


@pytest.mark.parametrize("name", BLOCKS)
def test_no_name_is_used_that_the_block_lacks(name):
    check = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821", "-"]
    done = subprocess.run(check, input=BLOCKS[name], text=True, capture_output=True)
    assert not done.returncode, done.stdout


def marked(name):
    return pytest.param(name, marks=[pytest.mark.optimized] if name in SAMPLING else [])


@pytest.mark.slow
@pytest.mark.parametrize("name", [marked(name) for name in BLOCKS])
def test_the_block_runs(name, tmp_path, monkeypatch, request, capsys):
    if "abcmb" in BLOCKS[name]:
        pytest.importorskip("abcmb")
    if name in SAMPLING:
        request.getfixturevalue("short_chain")
    monkeypatch.chdir(tmp_path)
    exec(BLOCKS[name], {"__name__": __name__})
    assert "nan" not in capsys.readouterr().out
