"""Makes the pictures in docs/images by following docs/first-steps.md on the built-in sample.

Run it with the Python of `.venv`. People are chosen by their place in the photo and never by their
number, so that other weights give similar pictures.
"""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, ImageQt
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from skimage import data

from detangle_core import detangle
from detangle_core.evaluation.mistakes import Mistake
from detangle_core.labels.record import Record, Status
from detangle_core.method.presets import PAPER
from detangle_core.sample import HEIGHT, WIDTH, sample_photo
from detangle_core.storage.store import LabelStore
from detangle_gui.app.window import MainWindow
from detangle_gui.features.label.tools.preview import PAUSE_MS
from detangle_gui.state.settings import Settings

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
SIZE = (1200, 680)
PATIENCE_SECONDS = 180
BLUE_SUIT = (500, 335)  # x and y in the sample
ITERATION = 6
SET_SIZE, LABELLED = 15, 10


class Tour:
    def __init__(self, window: MainWindow) -> None:
        self.window, self.session = window, window.session

    def label(self) -> None:
        self.window.opener.open_sample()
        self.wait(lambda: self.session.result)
        self.save("window.png")
        self.trigger("colour.part")
        self.save("parts.png", photo_only=True)
        self.trigger("colour.person")

        self.session.selection.select_person(self.window.layers.label_at(*BLUE_SUIT)[0])
        self.trigger("person.delete")
        self.trigger("person.new")
        viewport = self.window.canvas.viewport()
        spot = self.window.canvas.to_viewport(*BLUE_SUIT).toPoint()
        QTest.mouseMove(viewport, spot + QPoint(20, 0))
        QTest.mouseMove(viewport, spot)
        QTest.qWait(2 * PAUSE_MS)
        self.wait()
        self.save("preview.png", photo_only=True)
        QTest.mouseClick(viewport, Qt.MouseButton.LeftButton, pos=spot)
        self.wait(lambda: self.session.pins.regions)
        while self.session.editor and not self.session.editor.mark_done():
            pass  # it declines once if there are specks

    def evaluate(self) -> None:
        evaluation = self.window.body.show_workspace("Evaluate").evaluation
        self.wait()
        self.trigger("evaluate.run")
        self.wait(lambda: evaluation.assessment)
        self.trigger("evaluate.show_truth")
        self.save("evaluate.png")

    def explain(self) -> None:
        """The default settings make no mistake on the sample, so the paper's are tried."""
        findings = self.window.body.show_workspace("Evaluate").findings
        self.trigger("evaluate.show_truth")
        self.session.tuning.set_parameters(PAPER)
        self.wait(lambda: findings.findings)
        owners = (n for n, each in enumerate(findings.findings) if each.kind == Mistake.WRONG_OWNER)
        findings.choose(next(owners, 0))
        self.wait()
        self.save("why.png")
        self.session.tuning.end_trial()

    def inspect(self) -> None:
        """The problem with the largest tree, while its constraints are still broken."""
        inspection = self.window.body.show_workspace("Inspect").inspection
        self.wait(lambda: inspection.sight)
        nodes = {}
        for name in ("arm", "torso", "leg"):
            self.trigger(f"inspect.{name}")
            nodes[name] = inspection.node_count
        self.trigger(f"inspect.{max(nodes, key=nodes.__getitem__)}")
        self.session.selection.select_person(0)
        inspection.move(iteration=ITERATION)
        self.wait(lambda: inspection.sight)
        self.save("inspect.png")

    def overview(self, folder: Path) -> None:
        write_set(folder)
        self.window.body.show_workspace("Overview")
        self.session.open(folder)
        self.wait()
        self.wait(lambda: self.window.drafts.known.keys() >= set(self.session.photos[LABELLED:]))
        for _ in range(3):  # the figures, and their pictures
            self.wait()
        self.trigger("view.fit")
        self.wait()
        self.save("overview.png")

    def trigger(self, action: str) -> None:
        self.window.commands[action].trigger()
        self.wait()

    def wait(self, ready: Callable[[], object] = lambda: True) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        QApplication.processEvents()
        while not ready() or self.window.tasks.running or self.session.activity:
            if time.monotonic() > deadline:
                raise SystemExit(f"The window did not answer. {self.window.messages.texts()}")
            time.sleep(0.02)
            QApplication.processEvents()

    def save(self, name: str, *, photo_only: bool = False) -> None:
        """A palette of 256 colours makes the file several times smaller."""
        canvas = self.window.canvas
        corners = (canvas.to_viewport(*xy).toPoint() for xy in ((0, 0), (WIDTH - 2, HEIGHT - 2)))
        grabbed = canvas.viewport().grab(QRect(*corners)) if photo_only else self.window.grab()
        picture = ImageQt.fromqpixmap(grabbed).convert("RGB")
        palette = picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
        picture.quantize(palette=palette).save(IMAGES / name, optimize=True)
        print(f"Wrote {IMAGES / name}")


def write_set(folder: Path) -> None:
    """Crops of the sample and of scikit-image's free portraits, most of them model-labelled."""
    pair, random = sample_photo(), np.random.default_rng(3)
    scenes = (pair, data.astronaut(), np.hstack([pair, pair[..., ::-1]]), data.camera())
    statuses = [Status.APPROVED] * 5 + [Status.DONE] * 8 + [Status.FLAGGED, Status.IN_PROGRESS]
    folder.mkdir()
    for number in range(1, SET_SIZE + 1):
        scene = Image.fromarray(scenes[number % 5 % len(scenes)]).convert("RGB")
        width = min(scene.width, scene.height * random.uniform(1.2, 2.2)) * random.uniform(0.8, 1)
        left = random.uniform(0, scene.width - width)
        crop = scene.crop((left, 0, left + width, min(scene.height, 0.8 * width)))
        photo = folder / f"{number}.jpg"
        (ImageOps.mirror(crop) if random.random() < 0.5 else crop).save(photo, quality=95)
        if number <= LABELLED:
            status = statuses[random.integers(len(statuses))]
            LabelStore(folder).save(photo, Record(detangle(photo).full_labelling(), status))


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    app = QApplication([])
    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings(Path(scratch, "settings.json"))
        settings.set("theme", "dark")
        window = MainWindow(settings, Path(scratch))
        window.showNormal()
        window.resize(*SIZE)
        tour = Tour(window)
        tour.label()
        tour.evaluate()
        tour.explain()
        tour.inspect()
        tour.overview(Path(scratch, "portraits"))
        window.close()
    app.quit()


if __name__ == "__main__":
    main()
