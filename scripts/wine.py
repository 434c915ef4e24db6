"""Run a Windows build of Python under Wine: `python -m scripts.wine PYTHON_ARGUMENTS`.

For example, `-m tests` runs the tests, and `main.py run photos --out labelled` runs a command.
The first use installs Python and the dependencies into ~/.cache/detangle-wine, or into the folder
that DETANGLE_WINE names. The window is drawn offscreen.
"""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path, PureWindowsPath

from scripts.first_use.environment import SOURCE_FOLDERS
from scripts.first_use.systems import SUPPORTED, dotted
from scripts.first_use.versions import locked, lower_bounds

HOME = Path(os.environ.get("DETANGLE_WINE") or Path.home() / ".cache" / "detangle-wine").resolve()
PYTHON_FOLDER, PREFIX = HOME / "python", HOME / "prefix"
PYTHON = (3, 11)
PROGRAMS = {
    "wine": "Install Debian's packages wine and wine64.",
    "wineserver": "Install Debian's packages wine and wine64.",
    "fc-match": "Install Debian's package fontconfig.",
    "micromamba": "Install it as its own manual says. It fetches Python from conda-forge.",
}


def on_windows(path: Path | str) -> str:
    return str(PureWindowsPath("Z:", path))


def wine_environment() -> dict[str, str]:
    models = os.environ.get("HF_HOME") or Path.home() / ".cache" / "huggingface"
    return os.environ | {
        "WINEPREFIX": str(PREFIX),
        "WINEDEBUG": os.environ.get("WINEDEBUG", "-all"),
        # Python's own C library is complete. Nothing may ask a question or add to Linux's menus.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe,winemenubuilder.exe,mscoree,mshtml=d",
        "WINEPATH": ";".join(map(on_windows, (PYTHON_FOLDER, PYTHON_FOLDER / "Library" / "bin"))),
        "PYTHONPATH": ";".join(map(on_windows, SOURCE_FOLDERS)),
        "PYTHONPYCACHEPREFIX": on_windows(HOME / "compiled"),
        "HF_HOME": on_windows(models),  # so that they are not downloaded twice
        "KMP_AFFINITY": "disabled",  # Wine cannot tell torch's OpenMP how the cores are arranged
        "WINEQT_QPA_PLATFORM": "offscreen",  # Wine passes on Qt's variables only with this prefix
    }


def set_up(*command: str | Path, environment: dict[str, str] | None = None) -> None:
    if subprocess.call(command, env=environment, stdin=subprocess.DEVNULL, stdout=sys.stderr):
        sys.exit(f"error: {command[0]} failed, so {HOME} is not ready. Run this again to go on.")


def wanted_versions() -> dict[str, str]:
    """The tested versions, but the oldest allowed where those call something that Wine 8 lacks."""
    windows = next(system for system in SUPPORTED if system.name == "Windows")
    qt, safetensors = (dotted(lower_bounds()[n]) for n in ("pyside6-essentials", "safetensors"))
    older = {"pyside6-essentials": qt, "shiboken6": qt, "safetensors": safetensors}
    return locked(windows, PYTHON) | older


def install() -> None:
    """Install everything afresh, unless the versions are those of last time."""
    pins = [f"{name}=={version}" for name, version in wanted_versions().items()]
    record = PYTHON_FOLDER / "installed.txt"
    if record.is_file() and record.read_text().split() == pins:
        return
    print(f"Installing into {HOME}. This takes a few minutes, once.", file=sys.stderr)
    shutil.rmtree(PYTHON_FOLDER, ignore_errors=True)
    conda = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
    python = f"python={dotted(PYTHON)}"
    set_up("micromamba", "create", "--yes", "--quiet", "--prefix", PYTHON_FOLDER, *conda, python)
    # pip would choose dependencies as for Linux, and the pins name them all.
    pip = ["--quiet", "--no-deps", "--no-compile", "--upgrade", "--only-binary", ":all:"]
    pip += ["--platform", "win_amd64", "--python-version", dotted(PYTHON)]
    target = PYTHON_FOLDER / "Lib" / "site-packages"
    set_up(sys.executable, "-m", "pip", "install", *pip, "--target", target, "pip", *pins)
    PREFIX.mkdir(exist_ok=True)
    set_up("wine", "winecfg", "-v", "win10", environment=wine_environment())
    set_up("wineserver", "--wait", environment=wine_environment())
    for pattern in ("sans-serif", "sans-serif:bold"):  # Wine's folder of fonts is empty
        font = subprocess.check_output(["fc-match", "--format=%{file}", pattern], text=True)
        shutil.copy(font, PREFIX / "drive_c" / "windows" / "Fonts")
    record.write_text("\n".join(pins))


def run_python(arguments: list[str]) -> int:
    environment = wine_environment()
    # Wine's services would keep the output of the first program open, so they start before it.
    nothing = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    subprocess.call(["wine", "cmd", "/c", "exit"], env=environment, **nothing)
    # Python cannot start on Wine's handles for a file or a terminal, but it can on a pipe.
    with subprocess.Popen(
        ["wine", PYTHON_FOLDER / "python.exe", *arguments],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as python:
        try:
            while output := python.stdout.read1():
                sys.stdout.buffer.write(output)
                sys.stdout.flush()
        except (KeyboardInterrupt, BrokenPipeError):
            python.kill()  # it has no console, so Ctrl+C does not reach it
    return python.returncode


def main(arguments: list[str]) -> None:
    if not arguments or arguments[0] in ("-h", "--help"):
        sys.exit(__doc__)
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        sys.exit("error: this needs Linux on an x86-64 processor.")
    for program, advice in PROGRAMS.items():
        if not shutil.which(program):
            sys.exit(f"error: {program} is not on the PATH. {advice}")
    install()
    sys.exit(run_python(arguments))


if __name__ == "__main__":
    main(sys.argv[1:])
