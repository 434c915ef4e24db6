"""Which versions each system gets, and that the files that say so agree."""

import platform
import re
import sysconfig
import tomllib

import pytest
from packaging.requirements import Requirement

from scripts.first_use.failures import cause
from scripts.first_use.systems import (
    PYTHONS,
    SUPPORTED,
    Unsupported,
    dotted,
    support_of,
    this_system,
)
from scripts.first_use.versions import ROOT, is_importable, locked, lower_bounds

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = [
    lines
    for name, lines in PROJECT["optional-dependencies"].items()
    if name not in ("lint", "reference")
]
REQUIRED = [Requirement(line) for lines in (PROJECT["dependencies"], *EXTRAS) for line in lines]


@pytest.fixture
def pins_on(monkeypatch):
    def pins(name, machine, release, python="3.12.1", libc="glibc"):
        answers = {"system": name, "machine": machine, "release": release, "version": release}
        answers |= {"libc_ver": (libc, release), "python_version_tuple": python.split(".")}
        for function, answer in answers.items():
            monkeypatch.setattr(platform, function, lambda answer=answer: answer)
        monkeypatch.setattr(sysconfig, "get_platform", lambda: f"win-{machine.lower()}")
        return locked(support_of(this_system()), this_system().python)

    return pins


@pytest.mark.parametrize(
    ("system", "qt", "torch"),
    [
        (("Windows", "AMD64", "10.0.26100"), "6.12.1", "2.13.0"),
        (("Darwin", "arm64", "25.1.0"), "6.12.1", "2.13.0"),
        (("Darwin", "arm64", "24.0.0"), "6.12.1", "2.13.0"),
        (("Darwin", "arm64", "23.6.0"), "6.9.3", "2.11.0"),
        (("Darwin", "x86_64", "24.0.0"), "6.9.3", "2.2.2"),
        (("Linux", "x86_64", "2.34"), "6.12.1", "2.13.0"),
        (("Linux", "x86_64", "2.31"), "6.9.3", "2.13.0"),
    ],
)
def test_each_system_gets_versions_that_are_built_for_it(pins_on, system, qt, torch):
    pins = pins_on(*system)
    assert (pins["pyside6-essentials"], pins["torch"]) == (qt, torch)


def test_python_3_14_does_without_pymaxflow(pins_on):
    older, newer = (pins_on("Linux", "x86_64", "2.39", python) for python in ("3.13.2", "3.14.0"))
    assert older.keys() - newer.keys() == {"pymaxflow"}


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (("Darwin", "arm64", "20.6.0"), "needs macOS 12 or later, and this system has 11"),
        (("Darwin", "x86_64", "19.6.0"), "this system has 10.15"),
        (("Darwin", "x86_64", "24.0.0", "3.13.0"), "run `python3.12 main.py`"),
        (("Windows", "AMD64", "10.0.19045", "3.15.0"), "run `py -3."),
        (("Windows", "ARM64", "10.0.26100"), "Use a 64-bit Python for x64"),
        (("Linux", "x86_64", "2.17"), "needs glibc 2.28 or later, and this system has 2.17"),
        (("Linux", "x86_64", "1.2", "3.12.1", "musl"), "this system has none"),
        (("Linux", "riscv64", "2.39"), "not built for Linux on riscv64"),
    ],
)
def test_other_systems_hear_what_does_not_fit(pins_on, system, reason):
    with pytest.raises(Unsupported, match=re.escape(reason)):
        pins_on(*system)


@pytest.mark.parametrize("system", SUPPORTED, ids=lambda each: f"{each.title} {each.since}")
def test_the_locked_versions_are_within_the_ranges(system):
    markers = {
        "sys_platform": {"Windows": "win32", "macOS": "darwin", "Linux": "linux"}[system.name],
        "platform_machine": system.processor,
    }
    pins = locked(system, (3, 11))
    for each in REQUIRED:
        if each.marker is None or each.marker.evaluate(markers):
            assert pins[each.name.lower()] in each.specifier, each


def test_the_oldest_versions_are_the_lower_bounds():
    lines = (ROOT / "requirements/oldest.txt").read_text().splitlines()[1:]
    assert {(each.name, str(each.specifier), each.marker) for each in map(Requirement, lines)} == {
        (each.name, f"=={bound.version}", each.marker)
        for each in REQUIRED
        for bound in each.specifier
        if bound.operator == ">="
    }


def test_every_dependency_is_found_under_its_module_name():
    assert [name for name in lower_bounds("test") if not is_importable(name)] == []


@pytest.mark.parametrize("file", ["README.md", "main.py", "docs/installing.md"])
def test_the_supported_pythons_are_the_ones_that_are_named(file):
    assert f"{dotted(PYTHONS[0])} to {dotted(PYTHONS[-1])}" in (ROOT / file).read_text("utf-8")


@pytest.mark.parametrize(
    ("output", "advice"),
    [
        ("ERROR: Could not install packages: [Errno 28] No space left on device", "disk is full"),
        ("Error: [Errno 13] Permission denied: '/opt/detangle/.venv'", "may not write"),
        ("not created successfully because ensurepip is not\navailable.", "python3-venv"),
        ("Retrying (Retry(total=0, ...)) after SSLError(CERTIFICATE_VERIFY_FAILED)", "PIP_CERT"),
        ("Retrying (Retry(total=4, ...))\nERROR: No matching distribution found for a==1", "a==1"),
        ("ERROR: Wheel 'torch' is invalid.\n[notice] A new pip", "Wheel 'torch' is invalid."),
    ],
)
def test_a_failure_is_put_down_to_its_own_cause(output, advice):
    assert advice in cause(output) and "network" not in cause(output)
