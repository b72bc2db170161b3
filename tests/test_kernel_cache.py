"""The cache of compiled code, tried with a tiny kernel. Whatever is wrong with it must cost only time."""

import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

import recon.kernels
from app.cli import doctor
from recon.base import jit, kernel_cache
from recon.study import compiling

HELPER = "from recon.base.jit import inline\n\n@inline\ndef scale(x):\n    return {} * x\n"
KERNEL = "from recon.base.jit import kernel\n{}\n\n@kernel\ndef scaled(x):\n    return {}(x)\n"
PLAIN_IMPORT = ("from recon.kernels.tiny_helper import scale", "scale")
MODULES = ("recon.kernels.tiny", "recon.kernels.tiny_helper")


class Tiny:
    """A kernel and its helper, in two files of a stand-in for the source tree."""

    def __init__(self, root):
        self.root, self.sources = root, root / "recon" / "kernels"
        self.sources.mkdir(parents=True)
        self.write()

    def write(self, factor=2, form=PLAIN_IMPORT):
        (self.sources / "tiny_helper.py").write_text(HELPER.format(factor))
        (self.sources / "tiny.py").write_text(KERNEL.format(*form))

    def forget(self):
        for name in MODULES:
            sys.modules.pop(name, None)
            vars(recon.kernels).pop(name.rpartition(".")[2], None)
        jit.KERNELS[:] = [pair for pair in jit.KERNELS if pair[1].module not in MODULES]
        for cached in (kernel_cache._source, kernel_cache._sources_digest):
            cached.cache_clear()
        importlib.invalidate_caches()

    def run(self, x=21):
        """As a new process would: the kernel's answer, and whether it came from the cache."""
        self.forget()
        kernel = importlib.import_module("recon.kernels.tiny").scaled
        return kernel(x), bool(kernel.stats.cache_hits)

    def files(self, pattern="*.kernel"):
        return sorted((self.root / "cache").rglob(pattern))

    def script(self, body, prelude=""):
        """A program with no main guard."""
        path = self.root / "script.py"
        path.write_text(
            f"{prelude}\nimport pathlib, sys, recon.kernels\nfrom recon.base import kernel_cache\n"
            f"kernel_cache._ROOT = pathlib.Path({str(self.root)!r})\n"
            f"recon.kernels.__path__.append({str(self.sources)!r})\n"
            f"from recon.kernels.tiny import scaled\n{body}"
        )
        environment = os.environ | {"PYTHONPATH": str(Path(recon.__file__).parents[1])}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen([sys.executable, path], env=environment, text=True, **pipes)


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    made = Tiny(tmp_path)
    monkeypatch.setenv("STRAWSCOPE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(kernel_cache, "_ROOT", tmp_path)
    monkeypatch.setattr(recon.kernels, "__path__", [*recon.kernels.__path__, str(made.sources)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield made
    made.forget()


def test_each_signature_is_compiled_once_and_keeps_its_own_code(tiny):
    assert [tiny.run(21), tiny.run(0.25), tiny.run(0.25), tiny.run(21)] == [
        (42, False),
        (0.5, False),
        (0.5, True),
        (42, True),
    ]


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:-200] + b"?" + data[-199:]],
    ids=["empty", "cut", "one byte changed"],
)
def test_a_damaged_file_is_a_miss_that_doctor_sees_and_a_run_mends(tiny, damage):
    tiny.run()
    (file,) = tiny.files()
    file.write_bytes(damage(file.read_bytes()))
    assert "1 damaged" in doctor._cache()
    assert [tiny.run(), tiny.run()] == [(42, False), (42, True)]
    assert "engine: 1 kernels compiled;" in doctor._cache()


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX limits")
def test_a_full_folder_is_a_miss_and_keeps_no_scraps(tiny):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        answer, why = tiny.run(), kernel_cache.why_unwritable()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (answer, why) == ((42, False), "File too large")
    assert tiny.files() == tiny.files("*.partial") == []


@pytest.mark.parametrize("refused", [("open", "mkdir"), ("open", "mkdir", "stat", "scandir")], ids=["write", "look"])
def test_a_folder_that_refuses_is_a_miss(tiny, monkeypatch, refused):
    """Permissions do not bind root, so the refusal is staged."""

    def refusing(call):
        def guarded(path, *arguments, **options):
            if str(path).startswith(str(tiny.root / "cache")):
                raise PermissionError(errno.EACCES, "Permission denied")
            return call(path, *arguments, **options)

        return guarded

    tiny.run()
    with monkeypatch.context() as patch:
        for name in refused:
            patch.setattr(os, name, refusing(getattr(os, name)))
        assert [tiny.run(0.25), tiny.run(0.25), tiny.run()] == [(0.5, False), (0.5, False), (42, "stat" not in refused)]
        assert "cannot be written (Permission denied)" in doctor._cache()


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX permissions")
@pytest.mark.parametrize("exposed", ["file", "folder", "owner"])
def test_what_another_user_could_have_written_is_never_unpickled(tiny, monkeypatch, exposed):
    tiny.run()
    (file,), loaded, fstat = tiny.files(), [], os.fstat
    with monkeypatch.context() as patch:
        patch.setattr(kernel_cache, "pickle", SimpleNamespace(loads=loaded.append))
        if exposed == "owner":
            patch.setattr(os, "fstat", lambda own: os.stat_result((*fstat(own)[:4], os.getuid() + 1, *fstat(own)[5:])))
        else:
            (file if exposed == "file" else file.parent).chmod(0o775)
        assert (tiny.run(), loaded) == ((42, False), [])
    assert tiny.run() == (42, exposed != "folder")
    assert ("others can write" in doctor._cache()) == (exposed == "folder")


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX permissions")
def test_in_a_shared_folder_each_user_has_kernels_of_their_own(tiny):
    (tiny.root / "cache").mkdir()
    (tiny.root / "cache").chmod(0o777)
    assert [tiny.run(), tiny.run()] == [(42, False), (42, True)]
    assert tiny.files()[0].parents[1].name == f"kernels-{os.getuid()}"


@pytest.mark.parametrize("part", ["CompileResult", "rtsys", "dumps", "cpu_target"])
def test_a_private_part_of_numba_that_changes_is_a_miss(tiny, monkeypatch, part):
    monkeypatch.setattr(kernel_cache, "_platform", kernel_cache._platform.__wrapped__)
    monkeypatch.setattr(kernel_cache, part, object())
    assert [tiny.run(), tiny.run()] == [(42, False), (42, False)]


def test_a_private_module_of_numba_that_goes_is_a_miss(tiny):
    prelude = "from numba.core import caching as c\nkept = c.NullCache; del c.NullCache\n"
    prelude += "import recon.base.kernel_cache; c.NullCache = kept"
    assert tiny.script("print(scaled(21), kernel_cache.why_unwritable()[:5])", prelude).communicate()[0] == "42 numba\n"


def test_a_helper_follows_the_types_that_it_is_handed_and_numba_is_left_as_it_was(tiny):
    before = numba.types.Function.get_call_type
    tiny.write(form=(PLAIN_IMPORT[0], "scale(3) + scale(0.25) + scale"))
    assert tiny.run() == (48.5, False)
    assert numba.types.Function.get_call_type is before


def test_a_file_in_place_of_the_folder_is_a_miss(tiny):
    (tiny.root / "cache").touch()
    assert tiny.run() == (42, False)


def test_another_processor_has_files_of_its_own(tiny, monkeypatch):
    tiny.run()
    codegen = kernel_cache.cpu_target.target_context.codegen()
    triple, name, features = codegen.magic_tuple()
    with monkeypatch.context() as patch:
        patch.setattr(kernel_cache, "_platform", kernel_cache._platform.__wrapped__)
        patch.setattr(codegen, "magic_tuple", lambda: (triple, name, features + ",+another"))
        assert tiny.run() == (42, False)
    assert tiny.run() == (42, True)
    assert len({file.parent for file in tiny.files()}) == 2


@pytest.mark.parametrize(
    "form",
    [
        PLAIN_IMPORT,
        ("from recon.kernels import (\n    tiny_helper,\n)", "tiny_helper.scale"),
        ("import recon.kernels.tiny_helper as other", "other.scale"),
    ],
)
def test_a_change_to_a_helper_in_another_file_is_seen(tiny, form):
    tiny.write(2, form)
    assert tiny.run() == (42, False)
    tiny.write(3, form)
    assert [tiny.run(), tiny.run()] == [(63, False), (63, True)]


def test_of_two_processes_one_compiles_while_the_other_waits(tiny):
    body = (
        "import time, numba\nnumba.njit(lambda: 1)()\nsave = kernel_cache.KernelCache.save_overload\n"
        "kernel_cache.KernelCache.save_overload = lambda *a: (time.sleep(0.5), save(*a))\n"
        "print(flush=True); input()\nprint(scaled(21), len(scaled.stats.cache_misses))"
    )
    with tiny.script(body) as first, tiny.script(body) as second:
        for process in (first, second):
            process.stdout.readline()
        for process in (first, second):
            print(file=process.stdin, flush=True)
        assert sorted(process.stdout.read() for process in (first, second)) == ["42 0\n", "42 1\n"]


def test_a_miss_starts_a_child_that_does_not_run_the_script_again(tiny):
    mark = tiny.root / "child was here"
    body = f"""
import time
from recon.study import compiling
compiling.available_cores = lambda: 2
with open({str(tiny.root / "runs")!r}, "a") as runs:
    runs.write("once")
mark = pathlib.Path({str(mark)!r})
with compiling.compiling("recon.kernels.tiny", mark.touch, None, print):
    scaled(21)
    deadline = time.monotonic() + 60
    while not mark.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
"""
    assert tiny.script(body).communicate()[0] == "0 1\n"
    assert (mark.exists(), (tiny.root / "runs").read_text()) == (True, "once")


@pytest.mark.parametrize(("is_cached", "jobs", "children"), [(False, 2, 1), (False, 1, 0), (True, 2, 0)])
def test_a_child_is_started_only_if_it_can_help_and_ends_with_the_block(tiny, monkeypatch, is_cached, jobs, children):
    started, reports, popen = [], [], subprocess.Popen
    monkeypatch.setattr(compiling, "available_cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    if is_cached:
        tiny.run()
    with compiling.compiling("recon.kernels.tiny", int, jobs, lambda *counts: reports.append(counts)):
        tiny.run()
    assert [process.poll() is not None for process in started] == [True] * children
    assert (reports, compiling.kernels_ready("recon.kernels.tiny")) == ([] if is_cached else [(0, 1)], (1, 1))


def test_the_program_gives_each_kernel_one_signature():
    """A second would be compiled in the middle of someone's work. In a new process, as other tests call kernels too."""
    command = [sys.executable, "-m", "tests.every_kernel"]
    told = subprocess.run(command, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, text=True, check=True).stdout
    counts = dict(map(str.split, told.splitlines()))
    assert len(counts) > 15 and {name: count for name, count in counts.items() if count != "1"} == {}
