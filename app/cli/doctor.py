"""`strawscope doctor`: what this machine offers, and what to do about what it lacks."""

import os
import platform
import subprocess
import sys
from argparse import Namespace
from importlib import import_module
from pathlib import Path

import recon
import resources
from recon.base.user_folders import config_folder, data_folder
from recon.study.batch import available_cores

_PACKAGES = ("numpy", "numba", "uproot", "awkward", "PyQt6", "pyqtgraph", "vispy", "matplotlib", "distributed")
_PROBE_SECONDS = 30


def qt_remedy() -> str:
    if sys.platform != "linux":
        return "Install PyQt6 again."
    return f"On Debian or Ubuntu, run: sudo apt-get install {' '.join(resources.debian_packages())}"


def _compiled(simulator: bool) -> tuple[int, int]:
    """The numbers of whole and of damaged files."""
    from recon.base.jit import cached_kernels

    for module in ("recon.sim.signal", "recon.sim.background") if simulator else ("recon.steps.pipeline",):
        import_module(module)
    return cached_kernels("recon.sim" if simulator else "recon.kernels")


def doctor(options: Namespace) -> None:
    rows = {
        "Strawscope": f"{recon.__version__} in {Path(recon.__file__).parent.parent}",
        "Python": f"{platform.python_version()} at {sys.executable}",
        "System": f"{platform.platform()}, {available_cores()} cores",
        "Packages": ", ".join(map(_version, _PACKAGES)),
        **_graphics(),
        "Compile cache": _cache(),
        "Preferences": str(config_folder()),
        "Labels": str(data_folder()),
    }
    for name, text in rows.items():
        print(f"{name:<15}{text}")


def _version(package: str) -> str:
    from importlib import metadata

    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"no {package}"


def _graphics() -> dict[str, str]:
    """Asked of another process, since a broken Qt or GL driver aborts the one that tries it."""
    found = {}
    has_display = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    environment = os.environ if has_display else {"QT_QPA_PLATFORM": "offscreen", **os.environ}
    command = [sys.executable, "-P", "-u", str(Path(__file__).with_name("graphics_probe.py"))]
    try:
        probe = subprocess.run(command, capture_output=True, env=environment, timeout=_PROBE_SECONDS)
        output, complaint = probe.stdout, probe.stderr.decode(errors="replace").strip()
    except subprocess.TimeoutExpired as error:
        output, complaint = error.stdout or b"", f"no answer in {_PROBE_SECONDS} s"
    for line in output.decode(errors="replace").splitlines():
        name, _, text = line.partition("\t")
        found[name] = text
    lines = complaint.splitlines() or ["no reason given"]
    display = found.get("Display", f"cannot be used: {lines[0]}\n{'':15}{qt_remedy()}")
    return {
        "Qt": found.get("Qt", f"cannot be loaded: {lines[-1]}\n{'':15}{qt_remedy()}"),
        "Display": display if has_display else "none. The window needs one (ssh -X gives it); the commands do not.",
        "OpenGL": found.get("OpenGL", "not available. The 3D view is drawn without it, and all else is the same."),
    }


def _cache() -> str:
    from recon.base.kernel_cache import cache_root, why_unwritable

    if why := why_unwritable():
        return f"{cache_root()} cannot be written ({why}), so every start compiles. Set STRAWSCOPE_CACHE to another."
    states = []
    for name in ("engine", "simulator"):
        whole, damaged = _compiled(name == "simulator")
        state = f"{name}: {whole} kernels compiled" if whole else f"{name}: not compiled yet"
        states.append(state + f", {damaged} damaged, to be compiled again" * bool(damaged))
    return f"{cache_root()} ({'; '.join(states)})"
