"""The Inspect workspace: it lays out the parts, and feeds them the current photo's solves."""

from dataclasses import replace
from pathlib import Path
from typing import Protocol

from PySide6.QtCore import QBuffer, QRect, QRectF, QSize
from PySide6.QtGui import QFont, QImage, QPainter
from PySide6.QtSvg import QSvgGenerator

from detangle_core.errors import DetangleError
from detangle_core.evaluation.comparison import truth_to_judge_by
from detangle_core.explain.case import Case, case_of
from detangle_core.explain.question import Link, View
from detangle_core.explain.steps import StepLevel
from detangle_core.explain.trace_file import SUFFIX, load_trace, save_trace
from detangle_core.files import write_atomically
from detangle_core.progress import Progress
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.layers import BOXES, OWNERSHIP, BoxesLayer, OwnershipLayer
from detangle_gui.features.inspect.maps_view import MapsView
from detangle_gui.features.inspect.node_page import NodePage
from detangle_gui.features.inspect.overlay import Overlay, RegionPicker
from detangle_gui.features.inspect.position_bar import PositionBar
from detangle_gui.features.inspect.region_page import RegionPage
from detangle_gui.features.inspect.shortcuts_page import ShortcutsPage
from detangle_gui.features.inspect.solve_panel import SolvePanel
from detangle_gui.features.inspect.timeline import Timeline
from detangle_gui.features.inspect.tree_panel import TreePanel
from detangle_gui.features.services import Services, Workspace
from detangle_gui.state.tasks import LatestQueue
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import EmptyState, choose_save_path, pages, scrolled

_PNG_SCALE = 3
_PICTURES = {".png": "PNG picture", ".svg": "SVG drawing"}
_HINT = "Click a region to follow it. P plays; comma and full stop step; N finds the next change."
_MAPS_HINT = "The four maps zoom and pan together. Click a pixel to follow it through every stage."
_ABOUT_MAPS = (
    "The network gives each pixel a probability of being head, torso, arm or leg, whoever owns "
    "it. It does so at several scales of the photo, which are then pooled.\n\nRegions are cut "
    "from the first maps in the strip, so the solver cannot give anyone what these maps miss."
)


class _Exportable(Protocol):
    def size(self) -> QSize: ...
    def font(self) -> QFont: ...
    def logicalDpiX(self) -> int: ...
    def paint(self, painter: QPainter) -> None: ...


class InspectWorkspace(Workspace):
    manual_page = "docs/inspecting.md"
    layers = ()
    side_title = "Solver"
    side_width = 420
    panels = ("Step", "Region", "Why")
    bottom_share = 0.16
    upright_width = 0
    lists_photos = False
    tries_settings = True

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(services, name)
        inspection = self.inspection = Inspection(self, self.session, services.tasks)
        self._gathering = LatestQueue(services.tasks)
        self._source: object = None
        self._wanted: Link | None = None

        self.tree, self.timeline = TreePanel(self, inspection), Timeline(self, inspection)
        self.node_page, self.region_page = NodePage(inspection), RegionPage(inspection)
        self.solve_panel, self.maps = SolvePanel(self, inspection, self.tree), MapsView()
        self.shortcuts_page = ShortcutsPage(inspection)
        self.ownership = OwnershipLayer(self, inspection)
        services.shell.add_strip(self.ownership)
        self.boxes = BoxesLayer(self, inspection)
        services.shell.add_panel("Step", self.node_page, name)
        services.shell.add_panel("Region", self.region_page, name)
        services.shell.add_panel("Shortcuts", scrolled(self.shortcuts_page), name)
        self.empty = EmptyState("mdi6.graph-outline", "", "")
        self.empty.point_to(self.commands["help.workspace"])
        self._about_maps = EmptyState("mdi6.view-grid-outline", "The maps", _ABOUT_MAPS)
        self._side = pages(self.empty, self.solve_panel, self._about_maps)
        self.side_panel, self.bottom_panel = self._side, self.timeline
        self.bar = self.options_bar = PositionBar(self.commands, inspection, self._show_maps)
        self._add_file_actions()
        for id in ("inspect.plain", "inspect.fast"):
            self.commands[id].triggered.connect(lambda: self._show_maps(False))
        self.commands.add("inspect.deselect", self._deselect)

        self._overlay = Overlay(inspection)
        self._picker = RegionPicker(
            inspection,
            self._overlay,
            self._show_region_page,
            lambda text: services.shell.hint(text or _HINT),
        )
        inspection.problem_changed.connect(self._overlay.reset)
        inspection.problem_changed.connect(self._show_state)
        for signal in (
            inspection.sight_changed,
            inspection.alternative_changed,
            inspection.pointed_changed,
            self.session.selection.changed,
            theme.signals.changed,
            services.layers.changed,
        ):
            signal.connect(self._repaint)
        self.session.result_changed.connect(self._gather)
        self.session.activity_changed.connect(self._show_state)
        self.session.selection.reveal_wanted.connect(self.reveal)
        inspection.nothing_changes.connect(
            lambda: services.messages.info("Nothing changes after this step.", key="no change")
        )
        for table in (self.region_page.costs, self.region_page.changes, self.solve_panel.energies):
            table.ownership_opened.connect(self.ownership.open)
        self.session.selection.question_changed.connect(self._show_state)
        for pane in self.maps.panes.values():
            pane.canvas.clicked.connect(self._ask_in_maps)
        inspection.show_case(None)

    def activate(self) -> None:
        self.canvas.add_overlay(self._overlay)
        self.canvas.set_tool(self._picker)
        self._gather()
        self._show_maps(False)

    def deactivate(self) -> None:
        self.timeline.pause()
        self.inspection.stop_solving()
        self.canvas.remove_overlay(self._overlay)

    def reveal(self, link: Link) -> None:
        """Show what a link leads to, once this photo's result is there."""
        self._wanted = link
        if self.inspection.case and self._source is (self.session.trace or self.session.result):
            self._go_to_wanted()

    def _show_maps(self, on: bool) -> None:
        self.bar.maps.setChecked(on)
        self.bar.follow()
        self._show_state()
        self.services.shell.hint(_MAPS_HINT if on else _HINT)
        if on:
            self.timeline.pause()
            self.services.shell.cover_photo(self.maps, self.maps.canvas)
        else:
            self.services.shell.cover_photo(None)

    def _ask_in_maps(self, x: float, y: float) -> None:
        self.session.ask_at(x * self.session.scale, y * self.session.scale)

    def _feed_maps(self) -> None:
        case, question = self.inspection.case, self.session.selection.question
        self.maps.show_case(case)
        if case and question:
            side = max(case.photo.shape) / 25
            self.maps.frame(QRectF(question.x - side / 2, question.y - side / 2, side, side))

    def open_trace(self, path: Path) -> None:
        def show(case: Case) -> None:
            self.session.show_trace(case, path.name)
            self.services.shell.show_workspace(self.name)
            if case.question:
                self.session.selection.answer_wanted.emit()

        self.services.tasks.run(lambda _: load_trace(path), show, title=f"Opening {path.name}")

    def _add_file_actions(self) -> None:
        self._outputs = [
            self.commands.add("trace.save", self._save_trace),
            self.commands.add("inspect.export_plot", self._export_plot),
            self.commands.add("inspect.export_tree", lambda: self._export(self.tree.view, "tree")),
        ]
        for signal in (self.inspection.position_changed, self.inspection.search_grew):
            signal.connect(self._enable_outputs)

    def _enable_outputs(self) -> None:
        for action in self._outputs:
            action.setEnabled(self.inspection.problem is not None)
        if self.inspection.position.level == StepLevel.ANSWER:
            self.commands["inspect.export_plot"].setEnabled(False)
        self.commands["inspect.export_tree"].setEnabled(self.solve_panel.shows_tree)

    def _gather(self) -> None:
        """Follow the session, but spend nothing while another workspace is in front."""
        trace, result = self.session.trace, self.session.result
        if not self.active or (trace or result) is self._source:
            return
        self._source = trace or result
        self._gathering.forget()
        self.inspection.show_case(trace, as_saved=True)
        if result:
            self._gathering.run(lambda: case_of(result), self._arrive)

    def _arrive(self, case: Case) -> None:
        self.inspection.show_case(case)
        self._go_to_wanted()

    def _go_to_wanted(self) -> None:
        link, self._wanted = self._wanted, None
        if link is None:
            return
        self._show_maps(link.view == View.MAPS)
        self.services.layers.show(OWNERSHIP, False)
        self.services.layers.show(BOXES, link.view == View.PEOPLE)
        self.inspection.show_recorded(link.problem)
        if link.view == View.ITERATION:
            self.inspection.move(
                level=StepLevel.ITERATIONS, node=link.node, iteration=link.iteration, rule=None
            )
        else:
            self.inspection.move(level=StepLevel.ANSWER)
        self.session.selection.select_person(link.person)
        self.session.selection.select_regions([] if link.region is None else [link.region])
        self.region_page.offer(link.person)
        if link.view == View.EVIDENCE:
            self.ownership.open(link.person, link.source)
        elif link.view == View.COSTS:
            self._show_region_page()

    def _show_state(self) -> None:
        ready = self.inspection.problem is not None
        self._side.setCurrentWidget(self.solve_panel if ready else self.empty)
        self.timeline.setEnabled(ready)
        if self.bar.maps.isChecked():
            self._side.setCurrentWidget(self._about_maps)
            self._feed_maps()
        session = self.session
        if session.pixels is None:
            words = "Nothing to inspect", "Open a photo, or a saved trace from the File menu."
        elif session.result and not session.result.assembly.problems:
            words = "This method uses no solver", "Choose assembly under More > Parameters."
        elif session.result or session.activity or session.trace:
            words = "Solving…", "The solver's steps appear in a moment."
        else:
            words = "No prediction yet", "Predict this photo to see how it is solved."
        self.empty.set_text(*words)

    def _repaint(self) -> None:
        self._overlay.outlines_only = self.ownership.evidence is not None
        self._overlay.update()

    def _show_region_page(self) -> None:
        self.services.shell.show_panel(self.region_page)

    def _deselect(self) -> None:
        if self.inspection.asked:
            self.inspection.forget_alternative()
        elif self.services.layers.is_shown(OWNERSHIP):
            self.services.layers.show(OWNERSHIP, False)
        else:
            self.session.selection.select_regions(())
            self.services.shell.show_panel(self._side)

    def _suggested(self, ending: str) -> Path:
        return (self.session.root or Path()) / f"{Path(self.session.name).stem}{ending}"

    def _save_trace(self) -> None:
        case, start = self.inspection.case_to_save(), self._suggested(SUFFIX)
        result, question = self.session.result, self.session.selection.question
        example = self.services.truth.of_open_photo()
        path = choose_save_path(
            self.services.parent, "Save trace", start, {SUFFIX: "Detangle trace"}
        )
        if not (path and case):
            return

        def save(_: Progress) -> None:
            truth = truth_to_judge_by(example, result) if example and result else case.truth
            save_trace(replace(case, truth=truth, question=question), path)

        self.services.tasks.run(
            save, lambda _: self.services.messages.info(f"Saved {path}."), title="Saving the trace"
        )

    def _export_plot(self) -> None:
        if self.inspection.position.level == StepLevel.NODES:
            self._export(self.solve_panel.search, "bounds")
        else:
            self._export(self.solve_panel.iterations, f"node-{self.inspection.position.node}")

    def _export(self, picture: _Exportable, what: str) -> None:
        start = self._suggested(f"-{self.inspection.problem_name}-{what}")
        path = choose_save_path(self.services.parent, "Export picture", start, _PICTURES)
        if path is None:
            return
        try:
            _export_picture(picture, path)
        except DetangleError as error:
            self.services.messages.error(str(error))
        else:
            self.services.messages.info(f"Saved {path}.")


def _export_picture(picture: _Exportable, path: Path) -> None:
    """Write what `picture` shows as PNG or SVG, as the path's suffix says."""
    buffer = QBuffer()
    device: QSvgGenerator | QImage
    if path.suffix.lower() == ".svg":
        device = QSvgGenerator()
        device.setOutputDevice(buffer)
        device.setResolution(picture.logicalDpiX())
        device.setSize(picture.size())
        device.setViewBox(QRect(0, 0, picture.size().width(), picture.size().height()))
    else:
        device = QImage(picture.size() * _PNG_SCALE, QImage.Format.Format_RGB32)
        device.setDevicePixelRatio(_PNG_SCALE)
    with QPainter(device) as painter:
        painter.setFont(picture.font())
        picture.paint(painter)
    if isinstance(device, QImage):
        device.save(buffer, "PNG")  # type: ignore[call-overload]
    write_atomically(path, bytes(buffer.data().data()))
