"""Says in the canvas's corner whether it shows ground truth or a prediction, and what was found."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from detangle_gui.canvas import Canvas
from detangle_gui.canvas.layers.stack import Layers
from detangle_gui.state.session import Session
from detangle_gui.widgets.controls import column, label


class CornerLabel(QFrame):
    """A caption in a canvas's top left corner. The mouse passes through it."""

    def __init__(self, canvas: Canvas, text: str = "") -> None:
        super().__init__(canvas)
        self.setProperty("role", "card")
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.title, self.notes = label(), label(role="warning", wrap=True)
        layout = column(self.title, self.notes)
        layout.setContentsMargins(8, 2, 8, 3)
        layout.setSpacing(0)
        self.setLayout(layout)
        self.move(8, 8)
        self.set_text(text)

    def set_text(self, title: str, notes: str = "") -> None:
        self.title.setText(title)
        self.notes.setText(notes)
        self.notes.setVisible(bool(notes))
        self.notes.setFixedWidth(min(320, self.fontMetrics().size(0, notes).width() + 4))
        self.adjustSize()
        self.setVisible(bool(title))


class Badge(CornerLabel):
    def __init__(self, session: Session, layers: Layers, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._session, self._layers = session, layers
        layers.changed.connect(self._refresh)
        session.activity_changed.connect(self._refresh)

    def _refresh(self) -> None:
        result, layers = self._session.result, self._layers
        predicted = layers.parts.isVisible() or layers.people.isVisible()
        if layers.labels_replace_prediction:
            self.set_text("Your labels" if predicted else "")
        elif layers.shows_truth:
            self.set_text(
                "Ground truth over prediction" if predicted and result else "Ground truth"
            )
        elif result and predicted:
            count = len(result.labelling.person_ids())
            people = {0: "nobody", 1: "1 person"}.get(count, f"{count} people")
            self.set_text(f"Prediction · {people}", "\n".join(result.notes))
        else:
            self.set_text("Predicting…" if self._session.activity and not result else "")
