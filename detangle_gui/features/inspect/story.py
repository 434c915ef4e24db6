"""A step's sentences. Pointing at one lights up what it is about on the photo."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QEnterEvent
from PySide6.QtWidgets import QLabel, QWidget

from detangle_core.explain.narration import Sentence
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.widgets.controls import column

_MOST = 3


class _SentenceLabel(QLabel):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.setObjectName("sentence")
        self._inspection, self._sentence, self._pointed = inspection, Sentence(""), False

    def say(self, sentence: Sentence) -> None:
        self._sentence = sentence
        self.setText(sentence.words)
        self.setVisible(bool(sentence.words))
        if self._pointed:
            self._inspection.point_at(sentence)

    def enterEvent(self, event: QEnterEvent) -> None:
        self._pointed = True
        self._inspection.point_at(self._sentence)

    def leaveEvent(self, event: QEvent) -> None:
        self._pointed = False
        self._inspection.point_at(None)


class Story(QWidget):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self.sentences = [_SentenceLabel(inspection) for _ in range(_MOST)]
        self._column = column(*self.sentences, None, margin=0)
        self.setLayout(self._column)

    def text(self) -> str:
        return " ".join(each.text() for each in self.sentences).strip()

    def tell(self, sentences: list[Sentence]) -> None:
        for place, each in enumerate(self.sentences):
            each.say(sentences[place] if place < len(sentences) else Sentence(""))

    def fit(self, width: int, upright: bool) -> None:
        """Room for the longest sentences, so that nothing moves from step to step."""
        metrics, gap = self.fontMetrics(), 8 if upright else 1
        lines = min(13 * metrics.horizontalAdvance("regions ") // max(width, 1) + 1 + upright, 6)
        self._column.setSpacing(gap)
        self.setFixedHeight(_MOST * (lines * metrics.lineSpacing() + gap + 1))
