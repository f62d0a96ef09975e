"""What is kept on disk is used, is never wrong, and costs only time if it fails."""

import os
import subprocess
import sys
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import herec_jax as hr
from herec_jax import cache
from herec_jax.cache import folder, keys, programs
from herec_jax.cli import main
from herec_jax.compilation import compiled
from herec_jax.tables.fineness import Fineness
from herec_jax.tables.stages import helium_stage
from herec_jax.universe.arrays import as_arrays

pytestmark = pytest.mark.filterwarnings("error")
A, B, C = (letter * 64 for letter in "abc")
TRACES = []


def rate(cosmology, z, settings):
    TRACES.append(z)
    return {"H": settings.resolution * hr.hubble(cosmology, z), "settings": settings}


rate.__module__ = "herec_jax.made_up"  # only our own functions are kept


def in_a_new_process(cosmology=hr.Cosmology(), z=np.ones(2), settings=hr.Settings()):  # noqa: B008
    """H(z) when all but the disk is forgotten, and whether it had to be traced."""
    programs._loaded.clear()
    TRACES.clear()
    result = compiled(rate)(as_arrays(cosmology), z, settings)
    assert result["settings"] == settings
    return result["H"], bool(TRACES)


@pytest.fixture
def disk(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "_loaded", OrderedDict())
    with cache.in_use(tmp_path):
        yield cache.active()


def test_a_program_serves_other_numbers_without_tracing(disk):
    assert in_a_new_process()[1]
    H, traced = in_a_new_process(hr.Cosmology(h=0.8), np.zeros(2))
    assert not traced
    assert_allclose(H, 80, rtol=1e-12)
    assert [path.stat().st_mode & 0o777 for path in (disk.path, *disk.path.iterdir())] == [
        0o700,
        0o600,
    ]
    cosmology, settings = as_arrays(hr.Cosmology()), hr.Settings(resolution=2)
    assert_allclose(compiled(rate)(cosmology, np.zeros(2), settings)["H"], 2 * 67.36, rtol=1e-12)


def test_whatever_changes_a_program_changes_its_key(monkeypatch):
    def key(cosmology=hr.Cosmology(), z=np.ones(2), settings=hr.Settings(), **options):  # noqa: B008
        return programs._key(rate, (as_arrays(cosmology), z, settings), options)

    assert key() == key(hr.Cosmology(Yp=0.3), jnp.zeros(2))
    found = [
        key(),
        key(z=np.ones(3)),
        key(z=np.ones(2, np.float32)),
        key(z=1.0),
        key(z=jax.device_put(np.ones(2), jax.devices()[0])),
        key(settings=hr.Settings(helium=replace(hr.Helium(), two_photon=True, shells=3))),
        key(hr.Cosmology(neutrinos=[0.1])),
        key(hr.Cosmology(constants=hr.StepConstants())),
        key(hr.Cosmology(constants=hr.PowerLawConstants())),
        key(an_option=1),
    ]
    with jax.default_matmul_precision("bfloat16"):
        found.append(key())
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    found.append(key())
    assert len(set(found)) == len(found)


def test_the_key_follows_our_files_the_libraries_and_the_processor(tmp_path, monkeypatch):
    installation, table = keys._installation.__wrapped__, tmp_path / "table.npz"
    assert {"herec_jax/atoms/data/helium.npz", "herec_kernels/voigt.py"} <= set(keys._files())
    monkeypatch.setattr(keys, "_PACKAGES", {"herec_jax": tmp_path})
    table.write_text("1")
    assert installation() is None  # it is newer than the code that runs
    monkeypatch.setattr(keys, "_IMPORTED_AT", np.inf)
    found = [installation()]
    table.write_text("2")
    found.append(installation())
    monkeypatch.setattr(jax, "__version__", "0.0")
    found.append(installation())
    monkeypatch.setattr(keys, "_processor", lambda: ["another"])
    assert len({*found, installation(), None}) == 5


def test_nothing_of_a_users_is_kept(disk):
    class Own(eqx.Module):
        def __call__(self, z):
            return 3 + z

    for expansion, expected in ((lambda z: 1 + z, 2), (lambda z: 1 - z, 0), (Own(), 4)):
        assert_array_equal(in_a_new_process(hr.Cosmology(expansion=expansion))[0], expected)
    assert compiled(lambda x: 2 * x)(np.ones(())) == 2
    assert not list(disk.path.iterdir())


def test_a_program_that_does_not_load_is_replaced(disk):
    expected, _ = in_a_new_process()
    (entry,) = disk.path.iterdir()
    disk.write(entry.name, disk.read(entry.name)[:-100])
    for is_traced in (True, False):
        H, traced = in_a_new_process()
        assert_array_equal(H, expected)
        assert traced == is_traced


def test_tables_are_read_as_they_were_built(disk, monkeypatch):
    coarse = Fineness.of(hr.Settings(resolution=0.4))
    built = helium_stage.__wrapped__(hr.Helium(), coarse)
    monkeypatch.setattr("herec_jax.tables.stages.helium_atom", None)
    assert eqx.tree_equal(helium_stage.__wrapped__(hr.Helium(), coarse), built)
    with pytest.raises(TypeError):
        helium_stage.__wrapped__(hr.Helium(), Fineness.of(hr.Settings(resolution=0.5)))


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:-1], lambda b: b[::-1], lambda b: b[:40] + b"\1" + b[41:]],
)
def test_a_damaged_entry_is_missing(disk, damage):
    disk.write(A, bytes(100))
    assert disk.read(A) == bytes(100)
    (disk.path / A).write_bytes(damage((disk.path / A).read_bytes()))
    assert disk.read(A) is None


def test_only_what_is_private_and_under_its_own_name_is_read(disk, monkeypatch):
    disk.write(A, b"1")
    disk.write(C, b"1")
    (disk.path / C).rename(disk.path / B)
    assert disk.read(B) is None
    for path, mode in ((disk.path / A, 0o600), (disk.path, 0o700)):
        path.chmod(mode | 0o020)
        assert disk.read(A) is None
        path.chmod(mode)
        assert disk.read(A) == b"1"
    monkeypatch.setattr(os, "getuid", lambda user=os.getuid(): user + 1)  # noqa: B008
    assert disk.read(A) is None


def test_what_was_used_longest_ago_goes_first(disk):
    disk = disk._replace(max_bytes=2500)
    (disk.path / "notes.txt").write_bytes(bytes(5000))
    for age, key in enumerate((A, B)):
        disk.write(key, bytes(1000))
        os.utime(disk.path / key, (age, age))
    disk.read(A)
    disk.write(C, bytes(1000))
    disk.write(B, bytes(3000))
    assert sorted(path.name for path in disk.path.iterdir()) == [A, C, "notes.txt"]


def test_a_reader_sees_an_entry_whole_or_not_at_all(disk):
    def write_and_read(number):
        disk.write(A, bytes([number]) * 100_000)
        return disk.read(A)

    with ThreadPoolExecutor(4) as pool:
        assert all(x == x[:1] * 100_000 for x in pool.map(write_and_read, range(40)))


@pytest.mark.parametrize("step", ["tempfile.mkstemp", "os.replace"])
def test_a_full_or_read_only_disk_still_serves_what_it_has(disk, monkeypatch, step):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    disk.write(A, b"1")
    monkeypatch.setattr(step, refuse)
    monkeypatch.setattr(os, "utime", refuse)
    disk.write(B, b"2")
    assert (disk.read(A), os.listdir(disk.path)) == (b"1", [A])


def test_where_it_is(disk, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("XDG_CACHE_HOME", "HEREC_CACHE"):
        monkeypatch.delenv(name, raising=False)
    assert hr.use_cache().parent == tmp_path / ".cache"
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "expanduser", lambda path: path)  # there is no home
        assert hr.use_cache() is None
    for name in ("XDG_CACHE_HOME", "HEREC_CACHE"):
        monkeypatch.setenv(name, str(tmp_path / name))
        assert hr.use_cache().parent == tmp_path / name
    monkeypatch.setenv("HEREC_CACHE", "off")
    (tmp_path / "file").touch()
    assert hr.use_cache() is hr.use_cache(False) is hr.use_cache(tmp_path / "file") is None
    monkeypatch.setenv("HEREC_CACHE_BYTES", "1e6")
    assert hr.use_cache(tmp_path) == disk.path
    assert cache.active().max_bytes == 1_000_000 < folder.MOST_BYTES
    with pytest.raises(ValueError, match="max_bytes = -1 must be"):
        hr.use_cache(max_bytes=-1)


def test_the_commands_flags(disk, tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr("herec_jax.cli.single.run", lambda args: seen.append(cache.active()))
    assert main(["--no-cache"]) == main(["--cache", str(tmp_path / "other")]) == 0
    assert (seen[0], seen[1].path.parent, cache.active()) == (None, tmp_path / "other", disk)


def python(code, **environment):
    command = [sys.executable, "-c", code]
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.slow
def test_a_second_command_compiles_no_solve_and_imports_little(tmp_path, capsys):
    own = {"HEREC_CACHE": str(tmp_path)}  # what this process has in memory may be on no disk
    python('from herec_jax.cli import main; assert main(["--Yp", "0.3"]) == 0', **own)
    assert main(["--Yp", "0.21"]) == 0
    code = """
import sys, herec_jax as hr
from herec_jax.cli import main
assert hr.cache.active() is None
hr.cache.programs._compile = hr.compilation._options = None
assert main(["--Yp", "0.21"]) == 0
assert not {"scipy", "tqdm", "herec_jax.batch", "herec_jax.radiation"} & set(sys.modules)
assert hr.batch.solve_batch is hr.solve_batch and hr.montecarlo.medium
assert all(name in dir(hr) and getattr(hr, name) for name in hr.__all__)
"""
    assert python(code, **own).stdout == capsys.readouterr().out


@pytest.mark.slow
def test_a_program_that_calls_lapack_and_is_in_the_cache_of_jax_too(tmp_path):
    places = [str(tmp_path / name) for name in "ab"]
    code = """
import jax, numpy as np, herec_jax as hr
def root(x):
    print("traced")
    return jax.lax.fori_loop(0, 2, lambda _, x: jax.numpy.linalg.cholesky(x), x)
root.__module__ = "herec_jax.made_up"
for place in PLACES:
    hr.cache.programs._loaded.clear()
    hr.use_cache(place)
    print(hr.compilation.compiled(root)(81 * np.eye(2)).tolist()[0][0])
"""
    of_jax = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    assert python(code.replace("PLACES", repr(places)), **of_jax).stdout == "traced\n3.0\n" * 2
    assert python(code.replace("PLACES", repr(places[1:])), **of_jax).stdout == "3.0\n"
