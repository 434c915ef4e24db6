"""The real program, in a process of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from detangle_core.storage.store import LabelStore
from detangle_gui import launch
from detangle_gui.app import qt_check

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="about Linux's system packages")
CHECKOUT = Path(__file__).resolve().parents[3]


def run(script, home, *arguments):
    setup = f"""
        import pathlib, platformdirs, sys
        home = pathlib.Path({str(home)!r})
        platformdirs.user_config_path = platformdirs.user_data_path = lambda *_, **__: home
        platformdirs.user_log_path = lambda *_, **__: home / "log"
    """
    paths = os.pathsep.join(str(CHECKOUT / name) for name in (".", "core", "resources"))
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(setup) + textwrap.dedent(script), *arguments],
        env={**os.environ, "PYTHONPATH": paths, "QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
        timeout=180,
    )


def test_commands_do_not_import_qt(tmp_path):
    script = """
        from detangle_gui.launch import main
        assert main(["convert", "--help"]) == 0
        assert "PySide6" not in sys.modules
    """
    done = run(script, tmp_path)
    assert done.returncode == 0, done.stderr


def test_the_window_appears_before_heavy_imports_and_a_fault_saves_first(tmp_path, folder):
    """The fault is in an event handler and the process is then killed, well before an autosave."""
    script = """
        import os
        import numpy as np
        from PySide6.QtCore import QTimer
        from detangle_core.labels.box import Area
        from detangle_gui import launch
        from detangle_gui.app import run as app
        from detangle_gui.canvas import Tool

        class Faulty(Tool):
            def leave(self):
                1 / 0

        def break_down(window):
            window.session.document.write(Area.of(np.ones((9, 9), bool)), people=7, parts=2)
            window.canvas.set_tool(Faulty())
            from PySide6.QtCore import QEvent
            app.QApplication.sendEvent(window.canvas, QEvent(QEvent.Type.Leave))
            print("dirty:", window.session.document.dirty)
            app.QApplication.processEvents()
            print(window.messages.texts(), flush=True)
            os._exit(0)

        def show(window, show=app.MainWindow.show):
            show(window)
            print("loaded:", {"torch", "numba", "sklearn", "pyqtgraph"} & set(sys.modules))
            window.predictions.automatic = False
            window.session.photo_opened.connect(
                lambda: window.session.document and QTimer.singleShot(0, lambda: break_down(window))
            )

        app.MainWindow.show = show
        launch.main(sys.argv[1:])
    """
    done = run(script, tmp_path / "home", str(folder))
    assert done.returncode == 0, done.stderr
    assert "loaded: set()" in done.stdout
    assert "dirty: False" in done.stdout
    assert "ZeroDivisionError" in done.stdout and "Your labels are saved" in done.stdout
    assert LabelStore(folder).load(folder / "1.png").labelling.person_ids() == [7]
    assert "in leave" in done.stderr
    assert "in leave" in (tmp_path / "home/log/detangle.log").read_text()


LOGGING = """
    import logging, os, threading, warnings
    from PySide6.QtCore import QTimer, qWarning
    from detangle_gui import launch
    from detangle_gui.app import run as app

    def copied():
        print(ascii(app.QApplication.clipboard().text()), flush=True)
        os._exit(0)

    def show(window):
        for number in range(25):
            logging.getLogger("detangle_gui").info("filler %d %s", number, "x" * 100_000)
        warnings.warn("a library's warning")
        logging.getLogger("detangle_core.networks.devices").warning("the GPU failed")
        qWarning("Qt is 100% unhappy")
        thread = threading.Thread(target=lambda: {}["thread's key"])
        thread.start(), thread.join()
        window.messages.error(f"{pathlib.Path.home() / 'a.jpg'} is damaged")
        home = pathlib.Path.home()
        logging.getLogger("qt").warning("%s/b.jpg and %r", home.as_posix(), str(home))
        app.QApplication.clipboard().dataChanged.connect(copied)
        window.commands["help.report"].trigger()

    app.MainWindow.show, app._warm_up = show, lambda _: None
    launch.why_qt_cannot_start = str
    launch.main([])
"""


def test_help_copies_the_versions_and_a_log_that_stays_small(tmp_path):
    done = run(LOGGING, tmp_path)
    for warning in ("a library's warning", "the GPU failed", "100% unhappy", "thread's key"):
        assert warning in done.stdout.replace("\\'", "'") and warning in done.stderr
    assert f"numpy {np.__version__}" in done.stdout
    assert "a.jpg is damaged" in done.stdout and str(Path.home() / "a.jpg") not in done.stdout
    assert "~/b.jpg and '~'" in done.stdout.replace("\\'", "'")
    sizes = [file.stat().st_size for file in (tmp_path / "log").iterdir()]
    assert len(sizes) == 2 and max(sizes) <= 1_000_000


def test_the_window_starts_where_no_log_can_be_written(tmp_path):
    (tmp_path / "log").touch()
    done = run(LOGGING, tmp_path)
    assert "no log is kept" in done.stderr and "The log cannot be read" in done.stdout


def test_a_mistyped_command_is_a_wrong_call(capsys):
    assert launch.main(["rnu", "photo.jpg"]) == 2
    assert "rnu: no such file or folder, nor a command (run," in capsys.readouterr().err


@linux_only
def test_without_a_display_the_window_says_so(monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert launch.main([]) == 1
    assert "no display" in capsys.readouterr().err


@linux_only
def test_when_qt_would_abort_the_packages_are_named(monkeypatch, capsys):
    monkeypatch.setenv("QT_QPA_PLATFORM", "missing")
    assert launch.main([]) == 1
    assert "sudo apt install libxcb-cursor0" in capsys.readouterr().err


def test_only_the_missing_packages_are_named_when_they_are_known():
    said = "ImportError: libEGL.so.1: cannot open shared object file: No such file or directory"
    advice = qt_check.explain(said, ["libxcb-cursor"])
    assert "sudo apt install libegl1 libxcb-cursor0\n" in advice
    assert "sudo dnf install libglvnd-egl xcb-util-cursor\n" in advice
