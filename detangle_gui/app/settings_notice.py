"""Says above the canvas when drafts do not come from the defaults, and offers the way back."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QPushButton

from detangle_core.method.assembly.parameters import NETWORK_KEY
from detangle_core.method.assembly.presets import DEFAULT
from detangle_core.method.predicting import Predictor
from detangle_core.method.provenance import departures
from detangle_gui.state.predictions import Predictions
from detangle_gui.state.session import Session
from detangle_gui.widgets.controls import Glyph, label, row


class SettingsNotice(QFrame):
    def __init__(self, session: Session, predictions: Predictions) -> None:
        super().__init__()
        self._session, self._predictions = session, predictions
        self.setObjectName("notice")
        self.text = label(wrap=True)
        self.keep, self.back = QPushButton("Use in Label"), QPushButton()
        self.keep.setToolTip("Make drafts with these settings from now on")
        for button in (self.keep, self.back):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = row(Glyph("mdi6.tune-variant", 18, "warning"), self.text, self.keep, self.back)
        layout.setContentsMargins(8, 2, 6, 2)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.keep.clicked.connect(session.tuning.keep_parameters)
        self.back.clicked.connect(self._go_back)
        for signal in (session.tuning.changed, session.tuning.kept_changed, session.result_changed):
            signal.connect(self._follow)
        self.hide()

    def _other_source(self) -> list[str]:
        source = self._predictions.predictor.source
        if source.maps:
            return [f"the maps in “{source.maps.name}”"]
        return [f"the weights in “{source.weights.name}”"] if source.weights else []

    def _follow(self) -> None:
        session = self._session
        changed = departures(session.tuning.parameters, session.tuning.method)
        if session.tuning.trying:
            tried = " and ".join(changed) or "the defaults"
            self.text.setText(f"Trying {tried}. Label keeps its own settings.")
        else:
            if (
                session.tuning.parameters.pyramid.network != "paper"
            ):  # the status bar names the others
                changed = departures(
                    session.tuning.parameters.with_value(NETWORK_KEY, "default"),
                    session.tuning.method,
                )
            changed += self._other_source()
            self.text.setText(f"Drafts come from {' and '.join(changed)}, not the defaults.")
        self.keep.setVisible(session.tuning.trying)
        self.back.setText("Stop trying" if session.tuning.trying else "Use the defaults")
        # A trace was made with settings of its own, whatever these are.
        self.setVisible(session.editor is not None and (session.tuning.trying or bool(changed)))

    def _go_back(self) -> None:
        session, predictions = self._session, self._predictions
        if session.tuning.trying:
            session.tuning.end_trial()
            return
        if other_source := self._other_source():
            predictions.stop()
            predictions.predictor = Predictor()  # its cache holds the other source's maps
            session.drop_result()
        session.tuning.set_parameters(DEFAULT, "assembly")
        session.tuning.keep_parameters()
        if other_source:
            predictions.start()
        self._follow()
