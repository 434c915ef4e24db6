"""Makes, completes or rebuilds `.venv`, and hands the program over to it."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from importlib import util
from pathlib import Path
from typing import NoReturn

from scripts.first_use import versions
from scripts.first_use.failures import cause
from scripts.first_use.systems import Supported, Unsupported, dotted, support_of, this_system
from scripts.first_use.versions import ROOT

VENV = ROOT / ".venv"
VENV_PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
SOURCE_FOLDERS = [str(folder) for folder in (ROOT, ROOT / "core", ROOT / "resources")]
TORCH_INDEX = "DETANGLE_TORCH_INDEX"
_ASK_FOR_FAULT = (
    "import sys; sys.path.insert(0, sys.argv[1]); "
    "from scripts.first_use.environment import fault_of_venv; print(fault_of_venv())"
)


def prepare(again: list[str], extra: str | None = None) -> None:
    """Return once the project can be imported, or else run `python *again` in `.venv` and exit."""
    try:
        if _in_venv():
            _complete_venv(again, extra)
        elif not versions.are_usable(versions.lower_bounds(extra)):
            _provide_venv()
            _hand_over(again)
    except Unsupported as error:
        sys.exit(f"error: {error}\nNothing was downloaded. See docs/installing.md.")
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run this again to go on.")
    sys.path[:0] = [folder for folder in SOURCE_FOLDERS if folder not in sys.path]
    # Worker processes must find the checkout too.
    inherited = os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = os.pathsep.join(SOURCE_FOLDERS + ([inherited] if inherited else []))


def fault_of_venv() -> str:
    """Why installing into `.venv` cannot make it work, or "". Its own Python must run this."""
    if not _in_venv():
        return "it is only half made"
    settings = (VENV / "pyvenv.cfg").read_text(encoding="utf-8", errors="replace")
    made_with = re.search(r"(?m)^version\w* *= *(\d+\.\d+)", settings)
    system, bounds = this_system(), versions.lower_bounds()
    if made_with and made_with[1] != dotted(system.python):
        return f"it was made with Python {made_with[1]}, which has been replaced"
    for name in bounds:
        if versions.installed(name) and not versions.is_importable(name):
            return f"the files of {name} are missing"
    try:
        support_of(system)
    except Unsupported:
        if not versions.are_usable(bounds):
            return f"the dependencies are not built for its Python {dotted(system.python)}"
    return ""


def _in_venv() -> bool:
    return Path(sys.prefix).resolve() == VENV.resolve()


def _provide_venv() -> None:
    """A `.venv` that works is kept, whichever Python made it."""
    exists = os.path.lexists(VENV)
    fault = _ask_for_fault() if exists else ""
    if exists and not fault:
        return
    support_of(this_system())  # before anything is deleted
    if exists:
        _say(f"Making {VENV} again, because {fault}.")
    else:
        _say(f"Creating {VENV} for Detangle's dependencies. This happens once.")
    if VENV.is_symlink():
        VENV.unlink()  # what it points to is not ours to clear
    _run(f"{VENV} could not be made", "-m", "venv", "--clear", str(VENV))


def _ask_for_fault() -> str:
    command = [str(VENV_PYTHON), "-c", _ASK_FOR_FAULT, str(ROOT)]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError:
        return "its Python is missing"
    if answer.returncode:
        return "its Python is broken or too old"
    return answer.stdout.removesuffix("\n").rpartition("\n")[2]


def _complete_venv(again: list[str], extra: str | None) -> None:
    bounds = versions.lower_bounds(extra)
    try:
        system = support_of(this_system())
    except Unsupported:
        if versions.are_usable(bounds):  # somebody has built them
            return
        raise
    pins = versions.locked(system, this_system().python)

    def unmet() -> list[str]:
        return [
            f"{name}=={pins[name]}" for name in bounds if versions.installed(name) != pins[name]
        ]

    if unmet():
        _install(system, extra)
        if left := unmet():
            sys.exit(f"error: pip did not install {', '.join(left)}. Delete {VENV} and try again.")
        _say("Installed.")
        _hand_over(again)


def _install(system: Supported, extra: str | None) -> None:
    _say(f"Installing Detangle's dependencies into {VENV}. This takes a few minutes, once.")
    failure, pins = (
        f"the dependencies could not be installed into {VENV}",
        versions.locked(system, this_system().python),
    )
    if not util.find_spec("pip"):  # as in an environment made by uv, or only half made
        _run(failure, "-m", "ensurepip")
    # Building from source would fail much later, and less clearly, where there is no compiler.
    pip = ("-m", "pip", "install", "--disable-pip-version-check", "--only-binary", ":all:")
    if index := os.environ.get(TORCH_INDEX):
        torch = ("--no-deps", "--index-url", index, f"torch=={pins['torch']}")
        _run(f"torch could not be installed from {TORCH_INDEX}", *pip, *torch)
    elif system.name == "Linux" and not versions.installed("torch"):
        _say(f"No GPU? Set {TORCH_INDEX} for a far smaller download: see the README.")
    with tempfile.TemporaryDirectory() as folder:
        constraints = Path(folder, "constraints.txt")
        constraints.write_text("".join(f"{name}=={pin}\n" for name, pin in pins.items()))
        project = f"{ROOT}[{extra}]" if extra else str(ROOT)
        _run(failure, *pip, "--constraint", str(constraints), "--editable", project)


def _run(failure: str, *arguments: str) -> None:
    """Show what `python *arguments` says, but keep standard output for Detangle's own results."""
    said = []
    with subprocess.Popen(
        [sys.executable, *arguments],
        # pip draws progress bars only on a terminal, while venv complains on standard output.
        stdout=sys.stderr if "pip" in arguments else subprocess.PIPE,
        stderr=subprocess.PIPE if "pip" in arguments else subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        for line in process.stderr or process.stdout or ():
            said.append(line)
            _say(line.rstrip())
    if process.returncode:
        sys.exit(f"error: {failure}. {cause(''.join(said))}")


def _hand_over(arguments: list[str]) -> NoReturn:
    command = [str(VENV_PYTHON), *arguments]
    if os.name == "nt":  # where exec would give the console back too early
        # Ctrl+C reaches both processes, and this one would kill the other before it has saved.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
