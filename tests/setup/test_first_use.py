"""`main.py` in a tiny checkout, whose one dependency is a wheel made here."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BACKEND = """
import shutil
def build_editable(folder, *_, **__):
    shutil.copy("wheels/project-1-py3-none-any.whl", folder)
    return "project-1-py3-none-any.whl"
"""


def write_wheel(folder, name, requires=""):
    with zipfile.ZipFile(folder / f"{name}-1-py3-none-any.whl", "w") as wheel:
        info = f"{name}-1.dist-info"
        wheel.writestr(f"{name}.py", "")
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n{requires}"
        )
        wheel.writestr(
            f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def start(tmp_path):
    shutil.copy(ROOT / "main.py", tmp_path)
    for folder in ("detangle_gui", "wheels"):
        (tmp_path / folder).mkdir()
    (tmp_path / "detangle_gui/__init__.py").touch()
    (tmp_path / "detangle_gui/launch.py").write_text(
        "import sys\ndef main(): print(sys.prefix, sys.argv[1:])"
    )
    (tmp_path / "backend.py").write_text(BACKEND)
    write_wheel(tmp_path / "wheels", "tinydependency")
    write_wheel(tmp_path / "wheels", "project", "Requires-Dist: tinydependency==1\n")

    def run(dependency):
        (tmp_path / "pyproject.toml").write_text(
            '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
            f'[project]\nname = "project"\nversion = "1"\ndependencies = ["{dependency}"]\n'
        )
        offline = {
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": str(tmp_path / "wheels"),
            "PYTHONPATH": "",
        }
        command = [sys.executable, str(tmp_path / "main.py"), "a b"]
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | offline)

    return run


def test_nothing_is_installed_where_the_dependencies_are_importable(start, tmp_path):
    done = start("numpy==0.0.1")
    assert (done.stdout, done.stderr) == (f"{sys.prefix} ['a b']\n", "")
    assert not (tmp_path / ".venv").exists()


def test_first_use_sets_up_once_and_goes_on(start, tmp_path):
    first, second = start("tinydependency==1"), start("tinydependency==1")
    assert "Creating" in first.stderr
    assert "Installing" in first.stderr
    assert first.stdout == second.stdout == f"{tmp_path / '.venv'} ['a b']\n"
    assert second.stderr == ""

    unsatisfied = start("tinydependency==2")
    assert unsatisfied.returncode == 1
    assert "tinydependency==2" in unsatisfied.stderr


def test_an_environment_without_pip_is_kept_and_completed(start, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    (tmp_path / ".venv" / "mine").touch()
    assert start("tinydependency==1").returncode == 0
    assert (tmp_path / ".venv" / "mine").exists()
