"""What tests need to know of the system that they run on, and do differently on Windows."""

import ctypes
import os
import signal
import subprocess
import sys

import pytest

WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")

windows_only = pytest.mark.skipif(not WINDOWS, reason="about Windows' own rules")

_PRESS_CTRL_C = """
import ctypes, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1])) and kernel.GenerateConsoleCtrlEvent(0, 0)
"""


def start_in_own_console(command, **options):
    """Start a process that `press_ctrl_c` can interrupt without interrupting the tests."""
    if WINDOWS:
        return subprocess.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW, **options)
    return subprocess.Popen(
        command,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )


def press_ctrl_c(process):
    """Interrupt the process and all that it has started."""
    if WINDOWS:
        subprocess.run([sys.executable, "-I", "-c", _PRESS_CTRL_C, str(process.pid)], check=True)
    else:
        os.killpg(process.pid, signal.SIGINT)


def link_to_folder(link, folder):
    """Windows allows symbolic links only in developer mode, so it gets a junction."""
    if WINE:
        pytest.skip("Wine makes neither symbolic links nor junctions")
    if WINDOWS:
        subprocess.run(["cmd", "/c", "mklink", "/J", link, folder], check=True)
    else:
        link.symlink_to(folder)
