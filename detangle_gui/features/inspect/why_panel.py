"""The Why tab: one pixel's way through the pipeline, with the first stage that went wrong."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPixmap
from PySide6.QtWidgets import QFrame, QLabel, QPushButton, QStackedWidget, QWidget

from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.editing.editor import Corrected
from detangle_core.errors import DetangleError
from detangle_core.evaluation.comparison import truth_to_judge_by
from detangle_core.explain.case import Case, case_of
from detangle_core.explain.path_pictures import SIDE, picture_of
from detangle_core.explain.pixel import Pixel
from detangle_core.explain.pixel_path import PathLine, PixelPath, path_of
from detangle_core.explain.question import PixelQuestion
from detangle_core.explain.stages import stage_meaning
from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_core.method.result import Result
from detangle_core.words import counted
from detangle_gui.features.inspect.widgets import add_people, drop_down
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestQueue
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    EmptyState,
    Glyph,
    column,
    label,
    note,
    plain_tip,
    row,
    scrolled,
    tool_button,
)
from detangle_gui.widgets.images import to_image

_INVITATION = (
    "Point at a pixel and ask, or choose a finding in Evaluate, to see what each stage made of it."
)


@dataclass(eq=False)
class _JudgedRun:
    """A result or a trace, and its truth. `case` is made once, in the background."""

    source: Result | Case
    example: LabelledPhoto | None

    @cached_property
    def case(self) -> Case:
        if isinstance(self.source, Case):
            return self.source
        truth = truth_to_judge_by(self.example, self.source) if self.example else None
        return replace(case_of(self.source), truth=truth)


class _PathShown(NamedTuple):
    pixel: Pixel
    path: PixelPath
    pictures: list[np.ndarray]


class StageLine(QFrame):
    """One stage: its picture, its name and what it said. It works as a button."""

    opened = Signal()

    def __init__(self, line: PathLine, picture: np.ndarray, *, is_culprit: bool) -> None:
        super().__init__()
        self.line, self.is_culprit = line, is_culprit
        self.setObjectName("stage")
        self.setProperty("level", "error" if is_culprit else "")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        remark = "Click to see it in Inspect."
        self.setAccessibleName(f"{line.title}. {line.words}")
        pixmap = QPixmap.fromImage(to_image(picture))
        pixmap.setDevicePixelRatio(2)
        shown = QLabel(pixmap=pixmap, alignment=Qt.AlignmentFlag.AlignCenter)
        shown.setFixedSize(SIDE // 2, SIDE // 2)
        title = row(label(line.title, wrap=True))
        title.setStretch(0, 1)
        if is_culprit:
            title.addWidget(label("went wrong", "error"))
        elif line.against:
            title.addWidget(Glyph("mdi6.alert-circle-outline", 15))
            remark = "It also spoke against the right answer here."
        self.setToolTip(plain_tip(f"{stage_meaning(line.stage)} {remark}"))
        words = column(title, note(line.words), None, margin=0)
        words.setSpacing(0)
        layout = row(column(shown, None, margin=0), words)
        layout.setContentsMargins(3, 2, 3, 2)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.opened.emit()

    def event(self, event: QEvent) -> bool:
        keys = Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space
        if isinstance(event, QKeyEvent) and event.key() in keys:
            event.accept()  # before any action that has the key
            if event.type() == QEvent.Type.KeyPress:
                self.opened.emit()
            return True
        return super().event(event)


class WhyPanel(QStackedWidget):
    """The answer to the selection's question. It is worked out only while it is in view."""

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services, self._session = services, services.session
        self._asking = LatestQueue(services.tasks)
        self._run: _JudgedRun | None = None
        self._asked: object = None
        self.path: PixelPath | None = None
        self.lines: list[StageLine] = []
        ask = services.commands["why.ask"]
        self.empty = EmptyState("mdi6.map-marker-question-outline", "", "", [ask])
        self.answer, self.flip = label(role="heading", wrap=True), label(wrap=True)
        self.flip.setToolTip("How large a change would flip the answer")
        tip = "What the pixel should be, to find the stage that went wrong"
        self.person, self.part = drop_down(tip), drop_down(tip)
        self.part.addItem("Any part", None)
        for part in BODY_PARTS:
            self.part.addItem(part.name.capitalize(), int(part))
        for choice in (self.person, self.part):
            choice.activated.connect(self._expect)
        top = row(self.answer, tool_button(ask))
        top.setStretch(0, 1)
        self.apply = QPushButton("Apply to the labels", autoDefault=False)
        self.apply.setToolTip(
            "Correct the labels as a click on this pixel would. Undo takes it back."
        )
        self.apply.clicked.connect(self._correct)
        should = row(label("Should be", "note"), self.person, self.part)
        should.setStretch(1, 1)
        remedy = row(None, self.apply)
        self._scroller = scrolled(QWidget())
        self._page, head = QWidget(), column(top, should, remedy, self.flip, margin=0)
        head.setContentsMargins(6, 2, 4, 0)
        head.setSpacing(4)
        self._page.setLayout(column(head, self._scroller, margin=4))
        self.addWidget(self.empty)
        self.addWidget(self._page)
        session = self._session
        for signal in (
            session.selection.question_changed,
            session.result_changed,
            theme.signals.changed,
        ):
            signal.connect(self.follow)
        services.truth.changed.connect(self._truth_changed)
        session.labels_changed.connect(self._truth_changed)

    def follow(self) -> None:
        session, palette = self._session, theme.label_palette()
        source, question = session.trace or session.result, session.selection.question
        if self._run and self._run.source is not source:
            self._run = None
        if not session.selection.answering or (
            self._run and self._asked == (self._run, question, palette)
        ):
            return
        if question is None or source is None:
            self._asking.forget()
            self._asked = None
            self._say("Why is a pixel labelled so?", _INVITATION)
            return
        self._services.truth.seek()
        run = self._run = self._run or _JudgedRun(source, self._services.truth.of_open_photo())
        self._asked = run, question, palette

        def work() -> _PathShown | str:
            try:
                pixel = Pixel(run.case, question)
            except DetangleError as error:
                return str(error)
            path = path_of(pixel)
            return _PathShown(
                pixel, path, [picture_of(pixel, line, palette) for line in path.lines]
            )

        if self.path is None:
            self._say("Following the pixel…", "")
        self._asking.run(work, self._show)

    def _truth_changed(self) -> None:
        self._run, document = None, self._session.document
        if not (document and document.editing):
            self.follow()

    def _say(self, title: str, text: str) -> None:
        self.path = None
        self.empty.set_text(title, text)
        self.setCurrentWidget(self.empty)

    def _show(self, answer: _PathShown | str) -> None:
        if isinstance(answer, str):
            self._say("This pixel cannot be followed", answer)
            return
        pixel, path, pictures = answer
        self.path = path
        self.answer.setText(path.answer)
        self.flip.setText(path.flip)
        self.flip.setVisible(bool(path.flip))
        self._offer(pixel)
        self.lines = [
            StageLine(line, picture, is_culprit=line is path.culprit)
            for line, picture in zip(path.lines, pictures, strict=True)
        ]
        content, layout = QWidget(), column(*self.lines, None, margin=0)
        layout.setSpacing(1)
        layout.setStretch(len(self.lines), 1)
        content.setLayout(layout)
        self._scroller.setWidget(content)
        self.setCurrentWidget(self._page)
        for each in self.lines:
            each.opened.connect(partial(self._open, each.line))
        self._services.tasks.post(self._scroll_to_culprit)  # once the lines have their heights

    def _scroll_to_culprit(self) -> None:
        for each in self.lines:
            if each.is_culprit:
                self._scroller.ensureWidgetVisible(each, 0, SIDE // 2)

    def _offer(self, pixel: Pixel) -> None:
        question = pixel.question
        self.person.clear()
        self.person.addItem("Anyone", None)
        self.person.addItem("Background", 0)
        add_people(self.person, sorted({*pixel.stages.candidates, question.person or 0} - {0}))
        self.person.setCurrentIndex(max(0, self.person.findData(question.person)))
        self.part.setCurrentIndex(max(0, self.part.findData(question.part and int(question.part))))
        self.part.setEnabled(question.person != 0)
        is_told = question.person is not None or question.part is not None
        self.apply.setEnabled(is_told and self._session.editor is not None)

    def _correct(self) -> None:
        editor, question = self._session.editor, self._session.selection.question
        if not (editor and editor.result and question):
            return
        from detangle_core.editing.remedy import stroke_for  # slow to import

        tell = partial(self._services.messages.info, key="why")

        def done(answer: Corrected) -> None:
            changed = counted(answer.pixels, "pixel")
            tell(f"That changed {changed} of the labels. Undo takes it back.")

        if stroke := stroke_for(editor, question.x, question.y, question.person, question.part):
            self._services.edits.submit(stroke, done)
        else:
            tell("That changes nothing in the labels. Choose whose the pixel should be.")

    def _expect(self) -> None:
        if question := self._session.selection.question:
            person, part = self.person.currentData(), self.part.currentData()
            part = Part(part) if part and person != 0 else None
            self._session.selection.ask(PixelQuestion(question.x, question.y, person, part))

    def _open(self, line: PathLine) -> None:
        shell = self._services.shell
        shell.show_workspace("Inspect")
        shell.show_panel(self.parentWidget() or self)
        self._session.selection.reveal_wanted.emit(line.link)
