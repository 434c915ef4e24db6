"""Shows which networks made the draft, lets the user choose others, and tells of their download."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QMenu, QToolButton

from detangle_core.method.parameters import NETWORK_KEY
from detangle_core.networks.catalogue import CHOICES, SETS, SHIPPED_SET
from detangle_core.networks.devices import DEVICES
from detangle_core.networks.hub import DownloadError
from detangle_core.networks.loading import lacks_sam, resolve
from detangle_gui.features.services import Services

_KEY = "networks"


class NetworksButton(QToolButton):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services, self._session = services, services.session
        self._download = services.predictions.download
        self._chosen: str | None = None  # None until downloads are allowed
        menu = QMenu("Networks and device", self, toolTipsVisible=True)
        for name in CHOICES:
            menu.addAction(services.commands.add(f"networks.{name}", partial(self._choose, name)))
        menu.addSeparator()
        menu.addActions([services.commands[f"predict.device_{name}"] for name in DEVICES])
        services.commands.add_to_menu("Tools", "Prediction", menu.menuAction())
        self.setMenu(menu)
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._session.tuning.changed.connect(self._follow_choice)
        self._session.result_changed.connect(self._show)
        self._download.ready_changed.connect(self._follow_download)
        self._download.failed.connect(self._tell_of_failure)
        self._download.cancelled.connect(self._tell_of_cancel)
        self._follow_choice()

    def allow_downloads(self) -> None:
        """From now on, get the full networks whenever they are chosen."""
        self._chosen = self._session.tuning.parameters.pyramid.network
        self._services.messages.dismiss(_KEY)
        has_maps = self._services.predictions.source.maps
        if SETS[resolve(self._chosen).name].downloads and not has_maps:
            self._download.start()
        else:
            self._download.stop()

    def _choose(self, name: str) -> None:
        self._session.tuning.set_parameters(
            self._session.tuning.parameters.with_value(NETWORK_KEY, name)
        )
        self.allow_downloads()  # choosing the same again tries again

    def _follow_choice(self) -> None:
        choice = self._session.tuning.parameters.pyramid.network
        self._services.commands[f"networks.{choice}"].setChecked(True)
        if self._chosen not in (None, choice):
            self.allow_downloads()
        self._show()

    def _show(self) -> None:
        result, predictions = self._session.result, self._services.predictions
        networks = result.networks if result else predictions.networks
        supplied = result.supplied_maps if result else predictions.source.maps
        title = SETS[networks.name].title if networks.name in SETS else networks.name
        if lacks_sam(networks):
            title += ", without SAM"
        self.setText("Your maps" if supplied else title)
        made = "made this photo's prediction" if result else "makes the next prediction"
        self.setToolTip(f"What {made}. Click to choose the networks and the device.")
        # A trace says for itself what it was made with.
        self.setVisible(self._session.pixels is None or self._session.editor is not None)

    def _follow_download(self) -> None:
        self._show()
        predictions, editor = self._services.predictions, self._session.editor
        if self._download.has_sam:
            is_older = editor and editor.draft and editor.draft.networks is not predictions.networks
            self._services.messages.info(
                "The full networks are ready, and make the drafts from now on.",
                action=("Draft this photo again", predictions.predict_afresh) if is_older else None,
                key=_KEY,
            )

    @property
    def _meanwhile(self) -> str:
        if self._download.ready:
            return "The full networks work without SAM, and less exactly"
        return "Drafts come from the light networks"

    def _tell_of_failure(self, error: DownloadError) -> None:
        missing = "it" if self._download.ready else "the full ones"
        self._services.messages.warn(
            f"{self._meanwhile}, because {missing} cannot be downloaded: {error.cause}.",
            action=("Try again", self.allow_downloads),
            other=("Copy details", lambda: QApplication.clipboard().setText(str(error))),
            key=_KEY,
        )

    def _tell_of_cancel(self) -> None:
        self._services.messages.info(
            f"{self._meanwhile}. The download goes on at the next start.",
            action=("Always use light", partial(self._choose, SHIPPED_SET)),
            key=_KEY,
        )
