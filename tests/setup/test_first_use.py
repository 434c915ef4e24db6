"""`main.py` in a tiny checkout, whose one dependency is a wheel made here."""

import ast
import os
import shutil
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.systems import WINDOWS, press_ctrl_c, start_in_own_console

ROOT = Path(__file__).parents[2]
BACKEND = """
import shutil
def build_editable(folder, *_, **__):
    shutil.copy("wheels/project-1-py3-none-any.whl", folder)
    return "project-1-py3-none-any.whl"
"""
SLOW_TO_STOP = """
import time
def main():
    try:
        print("started", flush=True)
        while True:
            time.sleep(0.01)
    except KeyboardInterrupt:
        time.sleep(1)
        print("saved")
        return 130
"""


def write_wheel(folder, name, version=1, requires="", platform="any"):
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-{platform}.whl", "w") as wheel:
        info = f"{name}-{version}.dist-info"
        about = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{requires}"
        wheel.writestr(f"{name}.py", "")
        wheel.writestr(f"{info}/METADATA", about)
        wheel.writestr(
            f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
        wheel.writestr(f"{info}/RECORD", "")


class Checkout:
    def __init__(self, folder):
        self.folder, self.venv = folder, folder / ".venv"
        shutil.copy(ROOT / "main.py", folder)
        shutil.copytree(ROOT / "scripts/first_use", folder / "scripts/first_use")
        shutil.copytree(ROOT / "requirements", folder / "requirements")
        for name in ("detangle_gui", "wheels", "site"):
            (folder / name).mkdir()
        for name in ("detangle_gui", "scripts"):
            (folder / name / "__init__.py").touch()
        (folder / "detangle_gui/launch.py").write_text(
            "import sys\ndef main(): print(sys.prefix, sys.argv[1:])"
        )
        (folder / "backend.py").write_text(BACKEND)
        for version in (1, 2):
            write_wheel(folder / "wheels", "tiny", version)
        write_wheel(folder / "wheels", "project", requires="Requires-Dist: tiny>=1\n")

    def start(self, needs="tiny>=1", locked="tiny==1", pretend="", **variables):
        """`pretend` is code that every Python runs first."""
        (self.folder / "pyproject.toml").write_text(
            '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
            f'[project]\nname = "project"\nversion = "1"\ndependencies = ["{needs}"]\n'
        )
        (self.folder / "requirements/tested.txt").write_text(locked)
        (self.folder / "site/sitecustomize.py").write_text(f"import platform, sys\n{pretend}")
        offline = {
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": str(self.folder / "wheels"),
            "PYTHONPATH": str(self.folder / "site"),
        }
        return subprocess.run(
            [sys.executable, str(self.folder / "main.py"), "a b"],
            capture_output=True,
            text=True,
            env=os.environ | offline | variables,
            timeout=900,
        )

    def make_bare_venv(self):
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", self.venv], check=True)
        (self.venv / "mine").touch()

    def put_tiny_in_venv(self):
        packages = next(self.venv.rglob("site-packages"))
        zipfile.ZipFile(self.folder / "wheels/tiny-1-py3-none-any.whl").extractall(packages)
        return packages


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def as_python(version):
    return f"platform.python_version_tuple = lambda: {tuple(version.split('.'))}\n"


def test_nothing_is_installed_where_the_dependencies_are_importable(checkout):
    done = checkout.start("numpy>=1.0", pretend=as_python("3.99.0"))
    assert (done.stdout, done.stderr) == (f"{sys.prefix} ['a b']\n", "")
    assert not checkout.venv.exists()


def test_a_dependency_that_is_too_old_is_not_used(checkout):
    assert checkout.start("numpy>=99", pretend=as_python("3.99.0")).stdout == ""


def test_first_use_installs_the_locked_version_once_and_failures_name_their_cause(checkout):
    first, second = checkout.start(), checkout.start()
    assert "Creating" in first.stderr
    assert first.stdout == second.stdout == f"{checkout.venv} ['a b']\n"
    assert second.stderr == ""
    assert [path.name for path in checkout.venv.rglob("tiny-*")] == ["tiny-1.dist-info"]

    absent = checkout.start(locked="tiny==3")
    assert absent.returncode == 1
    assert "tiny==3" in absent.stderr and "network" not in absent.stderr

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        index = f"http://127.0.0.1:{deaf.getsockname()[1]}/simple"
        unreachable = {"PIP_INDEX_URL": index, "PIP_NO_INDEX": "0", "PIP_RETRIES": "1"}
        offline = checkout.start(locked="tiny==3", no_proxy="127.0.0.1", **unreachable)
    assert "Check the network connection" in offline.stderr.splitlines()[-1]


def test_an_environment_without_pip_is_kept_and_completed(checkout):
    checkout.make_bare_venv()
    assert checkout.start().returncode == 0
    assert (checkout.venv / "mine").exists()


@pytest.mark.parametrize(
    ("pretend", "reason"),
    [
        (as_python("3.15.0"), "and this is Python 3.15. Install Python"),
        ("platform.system = lambda: 'FreeBSD'", "not built for FreeBSD"),
    ],
)
def test_an_unsupported_system_is_told_before_anything_is_made(checkout, pretend, reason):
    done = checkout.start(pretend=pretend)
    assert done.returncode == 1 and reason in done.stderr
    assert not checkout.venv.exists()


def test_an_environment_that_works_is_used_even_from_an_unsupported_python(checkout):
    checkout.make_bare_venv()
    checkout.put_tiny_in_venv()
    outside = f"if sys.prefix != {str(checkout.venv)!r}: {as_python('3.15.0')}"
    done = checkout.start(pretend=outside)
    assert (done.stdout, done.stderr) == (f"{checkout.venv} ['a b']\n", "")


def test_ctrl_c_leaves_the_program_in_the_environment_time_to_save(checkout):
    checkout.make_bare_venv()
    checkout.put_tiny_in_venv()
    assert checkout.start().returncode == 0
    (checkout.folder / "detangle_gui/launch.py").write_text(SLOW_TO_STOP)
    command = [sys.executable, checkout.folder / "main.py"]
    process = start_in_own_console(command, stdout=subprocess.PIPE, text=True)
    assert process.stdout.readline() == "started\n"
    press_ctrl_c(process)
    assert (process.communicate(timeout=60)[0], process.returncode) == ("saved\n", 130)


@pytest.mark.parametrize("fault", ["missing", "broken", "half made", "replaced", "files", "3.15"])
def test_an_environment_that_does_not_fit_is_made_again(checkout, fault):
    checkout.make_bare_venv()
    python = checkout.venv / ("Scripts/python.exe" if WINDOWS else "bin/python")
    settings = checkout.venv / "pyvenv.cfg"
    # Installing is slow and tested above, so this stops where pip would be added.
    pretend = "if 'ensurepip' in sys.orig_argv: import os; os._exit(1)\n"
    pretend += "import venv; venv.EnvBuilder._setup_pip = lambda *_: None\n"
    if fault == "missing":
        python.unlink()
    elif fault == "broken" and WINDOWS:  # the Python that it was made from has been uninstalled
        settings.write_text(settings.read_text().replace("home = ", "home = gone"))
    elif fault == "broken":
        python.unlink()
        python.write_text("#!/bin/sh\nexit 1\n")
        python.chmod(0o755)
    elif fault == "half made":
        settings.unlink()
        fault = "broken" if WINDOWS else fault  # where it does not even start
    elif fault == "replaced":
        settings.write_text(settings.read_text().replace("version = 3.", "version = 2."))
    elif fault == "files":
        (checkout.put_tiny_in_venv() / "tiny.py").unlink()
    elif fault == "3.15":
        settings.write_text(settings.read_text().replace("version = 3.", "version = 3.15."))
        pretend += f"if sys.prefix == {str(checkout.venv)!r} and '-c' in sys.orig_argv: "
        pretend += as_python("3.15.0")
    said = checkout.start(pretend=pretend).stderr.splitlines()
    assert "again, because" in said[0] and fault in said[0]
    assert said[1].startswith("Installing")
    assert not (checkout.venv / "mine").exists()


def test_a_very_old_python_can_read_the_program_and_is_told(checkout):
    tree = ast.parse((ROOT / "main.py").read_text("ascii"), feature_version=(3, 4))
    assert not [node for node in ast.walk(tree) if isinstance(node, ast.Starred)]
    done = checkout.start(pretend="sys.version_info = (3, 8, 1)")
    assert done.returncode == 1 and done.stderr.startswith("Detangle needs Python 3.11")
