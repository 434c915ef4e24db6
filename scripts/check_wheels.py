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

from scripts.first_use.failures import cause
from scripts.first_use.systems import SUPPORTED, Supported, Version, dotted
from scripts.first_use.versions import locked

OLDEST_PIP = (25, 3)


class NoWheel(Exception):
    pass


def platform_tags(system: Supported) -> list[str]:
    """pip adds the older versions of macOS by itself, but not those of glibc."""
    if system.name == "Windows":
        return ["win_amd64"]
    if system.name == "macOS":
        return [f"macosx_{system.since[0]}_0_{system.processor}"]
    glibcs = [f"_2_{minor}" for minor in range(system.since[1], 4, -1)]
    return [f"manylinux{glibc}_{system.processor}" for glibc in (*glibcs, "2014")]


def find_wheels(pins: set[str], system: Supported, python: Version) -> dict[str, str]:
    """The address of each pin's wheel."""
    if not pins:
        return {}
    with tempfile.TemporaryDirectory() as unused:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report", "-"]
        command += ["--use-feature", "fast-deps", "--no-deps", "--only-binary", ":all:"]
        command += ["--ignore-installed", "--target", unused, "--python-version", dotted(python)]
        command += [f"--platform={tag}" for tag in platform_tags(system)]
        done = subprocess.run([*command, *sorted(pins)], capture_output=True, encoding="utf-8")
    if done.returncode:
        raise NoWheel(cause(done.stderr))
    by_name = {pin.partition("==")[0]: pin for pin in pins}
    return {
        by_name[name.lower().replace("_", "-")]: found["download_info"]["url"]
        for found in json.loads(done.stdout)["install"]
        for name in [found["metadata"]["name"]]
    }


def check(systems: list[Supported]) -> bool:
    """A wheel for any platform, or for an older version of a system, is not looked up again."""
    known: dict[tuple[str, Version], set[str]] = defaultdict(set)
    complete = True
    for system in systems:
        pins = {f"{name}=={version}" for name, version in locked(system).items()}
        since = f"{'glibc ' * (system.name == 'Linux')}{dotted(system.since)}"
        for python in system.pythons:
            anywhere, here = known["any", python], known[system.title, python]
            try:
                wheels = find_wheels(pins - anywhere - here, system, python)
            except NoWheel as error:
                complete, outcome = False, str(error)
            else:
                here.update(wheels)
                anywhere.update(pin for pin, url in wheels.items() if url.endswith("-any.whl"))
                outcome = f"all {len(pins)} wheels exist"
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
