"""Ask pip whether each supported system has wheels: `python -m scripts.check_wheels [NAME ...]`.

It checks every locked version, extras included, for each Python that the README names. NAME is
Windows, macOS or Linux. Nothing is installed: pip 25.3 or later reads only the wheels' metadata.
"""

import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from importlib import metadata
from typing import Any

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from scripts.first_use.failures import cause
from scripts.first_use.systems import SUPPORTED, Supported, Version, dotted
from scripts.first_use.versions import locked

Wheel = dict[str, Any]  # an entry of pip's report
OLDEST_PIP = (25, 3)
_PYTHON_NAMES = {
    "Windows": ("Windows", "win32"),
    "macOS": ("Darwin", "darwin"),
    "Linux": ("Linux", "linux"),
}


class Unfit(Exception):
    """A locked version has no wheel, or another forbids it."""


def platform_tags(system: Supported) -> list[str]:
    """pip adds the older versions of macOS by itself, but not those of glibc."""
    if system.name == "Windows":
        return ["win_amd64"]
    if system.name == "macOS":
        return [f"macosx_{system.since[0]}_0_{system.processor}"]
    glibcs = [f"_2_{minor}" for minor in range(system.since[1], 4, -1)]
    return [f"manylinux{glibc}_{system.processor}" for glibc in (*glibcs, "2014")]


def find_wheels(pins: set[str], system: Supported, python: Version) -> dict[str, Wheel]:
    if not pins:
        return {}
    with tempfile.TemporaryDirectory() as unused:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report", "-"]
        command += ["--use-feature", "fast-deps", "--no-deps", "--only-binary", ":all:"]
        command += ["--ignore-installed", "--target", unused, "--python-version", dotted(python)]
        command += [f"--platform={tag}" for tag in platform_tags(system)]
        done = subprocess.run([*command, *sorted(pins)], capture_output=True, encoding="utf-8")
    if done.returncode:
        raise Unfit(cause(done.stderr))
    pin_of = {pin.partition("==")[0]: pin for pin in pins}
    found = json.loads(done.stdout)["install"]
    return {pin_of[canonicalize_name(wheel["metadata"]["name"])]: wheel for wheel in found}


def check_agreement(wheels: dict[str, Wheel], system: Supported, python: Version) -> None:
    """pip would read the wheels' markers for the machine that it runs on, so this is done here."""
    name, platform = _PYTHON_NAMES[system.name]
    markers = {
        "platform_system": name,
        "sys_platform": platform,
        "os_name": "nt" if name == "Windows" else "posix",
        "platform_machine": "AMD64" if name == "Windows" else system.processor,
        "python_version": dotted(python),
        "python_full_version": dotted((*python, 0)),
        "extra": "",
    }
    versions = dict(pin.split("==") for pin in wheels)
    for pin, wheel in wheels.items():
        for needed in map(Requirement, wheel["metadata"].get("requires_dist", ())):
            version = versions.get(canonicalize_name(needed.name))
            applies = needed.marker is None or needed.marker.evaluate(markers)
            if version and applies and version not in needed.specifier:
                raise Unfit(f"{pin} needs {needed.name}{needed.specifier}, not {version}.")


def check(systems: list[Supported]) -> bool:
    """A wheel for any platform, or for an older version of a system, is not looked up again."""
    known: dict[tuple[str, Version], dict[str, Wheel]] = defaultdict(dict)
    complete = True
    for system in systems:
        since = f"{'glibc ' * (system.name == 'Linux')}{dotted(system.since)}"
        for python in system.pythons:
            pins = {f"{name}=={version}" for name, version in locked(system, python).items()}
            anywhere, here = known["any", python], known[system.title, python]
            outcome = f"all {len(pins)} wheels exist and agree"
            try:
                here |= anywhere
                here |= find_wheels(pins - here.keys(), system, python)
                for pin, wheel in here.items():
                    if wheel["download_info"]["url"].endswith("-any.whl"):
                        anywhere[pin] = wheel
                check_agreement({pin: here[pin] for pin in pins}, system, python)
            except Unfit as error:
                complete, outcome = False, str(error)
            print(f"{system.title}, {since}, Python {dotted(python)}: {outcome}", flush=True)
    return complete


def main(names: list[str]) -> None:
    if not set(names) <= {system.name for system in SUPPORTED}:
        sys.exit(__doc__)
    if tuple(map(int, metadata.version("pip").split(".")[:2])) < OLDEST_PIP:
        sys.exit("This pip would download every wheel. Run `python -m pip install --upgrade pip`.")
    sys.exit(not check([system for system in SUPPORTED if system.name in names or not names]))


if __name__ == "__main__":
    main(sys.argv[1:])
