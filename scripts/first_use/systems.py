"""The systems for which every dependency has a wheel, and which of them this one is."""

import platform
import sys
import sysconfig
from dataclasses import dataclass

Version = tuple[int, ...]
PYTHONS = ((3, 11), (3, 12), (3, 13), (3, 14))


@dataclass(frozen=True)
class System:
    """`version` is that of glibc on Linux, and () where there is none."""

    name: str
    processor: str
    version: Version
    python: Version
    interpreter: str = "CPython"


@dataclass(frozen=True)
class Supported:
    """The systems from version `since`. `replacements` is a file in `requirements/`."""

    title: str
    name: str
    processor: str
    since: Version
    replacements: str = ""
    pythons: tuple[Version, ...] = PYTHONS


SUPPORTED = (  # of each kind, the oldest first
    Supported("Windows", "Windows", "x86_64", (10,)),
    Supported("macOS on Apple silicon", "macOS", "arm64", (12,), "older-mac.txt", PYTHONS[:3]),
    Supported("macOS on Apple silicon", "macOS", "arm64", (15,)),
    Supported("macOS on Intel", "macOS", "x86_64", (12,), "intel-mac.txt", PYTHONS[:2]),
    Supported("Linux", "Linux", "x86_64", (2, 28), "older-linux.txt", PYTHONS[:3]),
    Supported("Linux", "Linux", "x86_64", (2, 34)),
)


class Unsupported(Exception):
    """Says what does not fit, and what would."""


def this_system() -> System:
    name, processor, release = platform.system(), platform.machine(), ""
    if name == "Windows":
        # What counts is the processor that Python was built for: an Arm PC can run the x64 one.
        processor = sysconfig.get_platform().removeprefix("win-").replace("amd64", "x86_64")
        release = platform.version().partition(".")[0]
    elif name == "Darwin":
        # A Python built on an old Mac is told that every newer macOS is 10.16, so ask the kernel.
        kernel = int(platform.release().partition(".")[0])
        name, release = "macOS", f"10.{kernel - 4}"
        if kernel >= 20:
            release = str(kernel - 9 if kernel < 25 else kernel + 1)
    elif name == "Linux":
        library, release = platform.libc_ver()
        release = release if library == "glibc" else ""
        processor = processor if sys.maxsize > 2**32 else f"32-bit {processor}"
    threads = "free-threaded " if sysconfig.get_config_var("Py_GIL_DISABLED") else ""
    return System(
        name,
        processor,
        tuple(int(number) for number in release.split(".")[:2] if number.isdigit()),
        tuple(map(int, platform.python_version_tuple()[:2])),
        threads + platform.python_implementation(),
    )


def support_of(system: System) -> Supported:
    kind = [s for s in SUPPORTED if (s.name, s.processor) == (system.name, system.processor)]
    if not kind:
        advice = " Use a 64-bit Python for x64 processors." if system.name == "Windows" else ""
        raise Unsupported(
            f"Detangle's dependencies are not built for {system.name} on {system.processor}."
            + advice
        )
    fitting = [each for each in kind if each.since <= system.version]
    if not fitting:
        what = "glibc" if system.name == "Linux" else system.name
        raise Unsupported(
            f"Detangle needs {what} {dotted(kind[0].since)} or later, and this system has "
            f"{dotted(system.version) or 'none'}."
        )
    found = fitting[-1]
    if system.python not in found.pythons or system.interpreter != "CPython":
        newest = dotted(found.pythons[-1])
        command = f"py -{newest}" if system.name == "Windows" else f"python{newest}"
        interpreter = "Python" if system.interpreter == "CPython" else system.interpreter
        raise Unsupported(
            f"On {found.title}, Detangle's dependencies are built for Python "
            f"{dotted(found.pythons[0])} to {newest}, and this is {interpreter} "
            f"{dotted(system.python)}. Install Python {newest} beside it, "
            f"and run `{command} main.py`."
        )
    return found


def dotted(version: Version) -> str:
    return ".".join(map(str, version))
