"""The kernels' files: damaged, on a full disk, and in folders that cannot be written."""

import errno
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core import caching, compiler

SOURCE = """
from pgmpy_glc.native.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


class Site:
    """A module with one kernel, and the three folders that may hold its files."""

    def __init__(self, root, monkeypatch):
        self.root, self._monkeypatch = root, monkeypatch
        self.folders = {name: root / name for name in ("chosen", "package", "user")}
        self.folders["package"].mkdir()
        self.module = self.folders["package"] / "tiny.py"
        self.module.write_text(SOURCE)
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        monkeypatch.setattr(caching.AppDirs, "user_cache_dir", str(self.folders["user"]))
        self.choose("")
        self.read_only, probe = set(), tempfile.TemporaryFile

        def refusing(*arguments, dir=None, **options):  # permissions would not bind root
            if dir and any(Path(dir).is_relative_to(self.folders[name]) for name in self.read_only):
                raise OSError(errno.EROFS, "Read-only file system")
            return probe(*arguments, dir=dir, **options)

        monkeypatch.setattr(tempfile, "TemporaryFile", refusing)

    def choose(self, folder):
        self._monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))

    def loads(self, x=21):
        """Import the module afresh and call its kernel. Returns whether that came from a file."""
        spec = importlib.util.spec_from_file_location("tiny", self.module)
        module = importlib.util.module_from_spec(spec)
        self._monkeypatch.setitem(sys.modules, "tiny", module)
        spec.loader.exec_module(module)
        assert module.double(x) == 2 * x
        return bool(module.double.compiled.stats.cache_hits)

    def files(self, name=""):
        return {path for path in (self.root / name).rglob("*") if path.is_file()} - {self.module}


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


def with_zeroed_code(data):
    """The pickle stays sound, so only a checksum can tell."""
    start = max(data.find(b"\x7fELF"), 0) + 64
    return data[:start] + bytes(512) + data[start + 512 :]


DAMAGES = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "one bit": lambda data: data[:-1] + bytes([data[-1] ^ 1]),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_replaced(site, damage):
    assert not site.loads()
    files = site.files()
    for path in files:
        path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert (site.loads(), site.loads(), site.files()) == (False, True, files)


def test_damaged_code_never_reaches_llvm(site, monkeypatch):
    site.loads()
    (path,) = (path for path in site.files() if path.suffix == ".nbc")
    path.write_bytes(with_zeroed_code(path.read_bytes()))
    rebuilt = []
    monkeypatch.setattr(compiler.CompileResult, "_rebuild", lambda *arguments: rebuilt.append(arguments))
    assert (site.loads(), rebuilt) == (False, [])


def test_the_file_of_another_signature_is_not_taken(site):
    site.loads(1)
    site.loads(0.25)
    first, second = (path for path in site.files() if path.suffix == ".nbc")
    shutil.copy(first, second)
    assert sorted([site.loads(1), site.loads(0.25)]) == [False, True]


def test_the_file_of_another_numba_is_replaced(site, monkeypatch):
    site.loads()
    files = site.files()
    monkeypatch.setattr(numba, "__version__", "0.1.0")
    assert (site.loads(), site.loads(), site.files()) == (False, True, files)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_fails_nothing_and_keeps_nothing(site):
    program = """
import resource, tiny
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
print(tiny.double(21))
"""
    paths = os.pathsep.join(map(str, [site.module.parent, Path(__file__).parents[2]]))
    environment = {**os.environ, "PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(site.folders["chosen"])}
    assert subprocess.check_output([sys.executable, "-B", "-c", program], env=environment, text=True) == "42\n"
    assert not site.files()


@pytest.mark.parametrize(
    ("warm", "writable"),
    [("package", "user"), ("package", "chosen"), ("chosen", "package"), ("user", "package"), ("package", None)],
)
def test_a_read_only_folder_is_loaded_from(site, warm, writable):
    site.choose(site.folders["chosen"])
    site.read_only = set(site.folders) - {warm}
    assert not site.loads()
    files, site.read_only = site.files(warm), set(site.folders) - {writable}
    assert site.loads()
    assert site.files() == files
    assert (site.loads(0.5), site.loads(0.5), site.files(warm)) == (False, bool(writable), files)


def test_a_damaged_file_in_a_read_only_folder_is_passed_over(site):
    site.loads()
    for path in site.files():
        path.write_bytes(b"")
    site.read_only = {"package"}
    assert (site.loads(), site.loads()) == (False, True)


def test_an_empty_chosen_folder_gives_a_fresh_start(site):
    site.loads()
    site.choose(site.folders["chosen"])
    assert not site.loads()
    assert site.files("chosen")


@pytest.mark.parametrize(
    ("owner", "name"),
    [(compiler.CompileResult, "_reduce"), (compiler.CompileResult, "_rebuild"), (caching, "InTreeCacheLocator")],
)
def test_kernels_outlive_a_change_to_numbas_internals(site, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    site.loads()
    site.loads()
