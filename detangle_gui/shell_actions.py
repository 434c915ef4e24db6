"""The actions that belong to no workspace: opening, stepping through photos, the view and help."""

from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import TYPE_CHECKING, Any

from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QMessageBox

from detangle_gui import theme
from detangle_gui.actions import LAST_GROUP
from detangle_gui.shortcut_sheet import ShortcutSheet

if TYPE_CHECKING:
    from detangle_gui.window import MainWindow

_ZOOM_STEP = 1.5


def install(window: "MainWindow") -> None:
    for add in (_add_file, _add_go, _add_zoom, _add_looks, _add_themes, _add_predicting, _add_help):
        add(window)


def _add_file(window: "MainWindow") -> None:
    opener = window.opener
    add = partial(window.commands.add, menu="File")
    add(
        "file.open_photo",
        "Open photo…",
        opener.choose_photo,
        keys="Ctrl+O",
        icon="mdi6.image-outline",
    )
    add(
        "file.open_folder",
        "Open folder…",
        opener.choose_folder,
        keys="Ctrl+U",
        icon="mdi6.folder-open-outline",
    )
    window.commands.add_to_menu("File", "File", opener.menu.menuAction())
    add(
        "file.open_sample",
        "Open sample",
        opener.open_sample,
        icon="mdi6.account-multiple-outline",
        tip="Two people who touch, to try things on.",
    )
    add(
        "file.labels_folder",
        "Choose labels folder…",
        opener.choose_labels_folder,
        icon="mdi6.folder-edit-outline",
        needs="folder",
        tip="Keep this folder's labels elsewhere, for instance because it is read-only.",
    )
    add("file.quit", "Quit", window.close, keys="Ctrl+Q", icon="mdi6.exit-to-app", group=LAST_GROUP)


def _add_go(window: "MainWindow") -> None:
    session = window.session

    def step(direction: int) -> None:
        if photo := next(session.library.worklist.after(session.target, direction), None):
            session.go_to(photo)
        else:
            where = "after" if direction > 0 else "before"
            window.messages.info(f"No listed photo comes {where} this one.", key="go")

    def next_unreviewed() -> None:
        if photo := session.library.worklist.next_unreviewed(session.target):
            session.go_to(photo)
        else:
            window.messages.info("No other listed photo is waiting for review.", key="go")

    def search() -> None:
        if not window.commands["view.photo_list"].isChecked():
            window.commands["view.photo_list"].trigger()
        window.photo_list.search.setFocus()
        window.photo_list.search.selectAll()

    add = partial(window.commands.add, menu="Go", needs="folder")
    add("go.previous", "Previous photo", lambda: step(-1), keys="A", icon="mdi6.chevron-left")
    add("go.next", "Next photo", lambda: step(1), keys="D", icon="mdi6.chevron-right")
    add(
        "go.unreviewed",
        "Next unreviewed",
        next_unreviewed,
        keys="Ctrl+Shift+D",
        icon="mdi6.page-last",
        tip="The next listed photo that is neither done nor flagged.",
    )
    add("go.search", "Search photos", search, keys="Ctrl+K", icon="mdi6.magnify")


def _add_zoom(window: "MainWindow") -> None:
    canvas = window.canvas
    add = partial(window.commands.add, menu="View", group="Zoom", needs="photo")
    add("view.fit", "Fit to window", canvas.fit, keys="Ctrl+F", icon="mdi6.fit-to-screen-outline")
    add("view.actual", "Actual size", lambda: canvas.zoom_by(1 / canvas.zoom), keys="Ctrl+0")
    add(
        "view.zoom_in",
        "Zoom in",
        lambda: canvas.zoom_by(_ZOOM_STEP),
        keys=("Ctrl++", "Ctrl+="),
        icon="mdi6.magnify-plus-outline",
    )
    add(
        "view.zoom_out",
        "Zoom out",
        lambda: canvas.zoom_by(1 / _ZOOM_STEP),
        keys="Ctrl+-",
        icon="mdi6.magnify-minus-outline",
    )


def _add_looks(window: "MainWindow") -> None:
    _add_switch(
        window,
        "view.photo_list",
        "Photo list",
        window.show_photo_list,
        default=True,
        keys="Ctrl+B",
        icon="mdi6.dock-left",
        menu="View",
        needs="folder",
        tip="Hide the list to give the photo more room.",
    )
    _add_switch(
        window,
        "view.outline",
        "Outlines only",
        window.layers.set_outline_only,
        keys="O",
        icon="mdi6.shape-outline",
        needs="photo",
        menu="View",
    )
    window.commands.add(
        "view.bare",
        "Bare photo, while held",
        window.canvas.show_bare_photo,
        keys="Q",
        held=True,
        group="View",
    )
    _add_switch(
        window,
        "view.colour_blind",
        "Colour-blind palette",
        theme.use_colour_blind_palette,
        menu="View",
        tip="Colours that stay apart with any common kind of colour blindness.",
    )


def _add_themes(window: "MainWindow") -> None:
    def choose(mode: str) -> None:
        window.settings.set("theme", mode)
        theme.apply(mode)

    group = QActionGroup(window)
    for mode in theme.MODES:
        action = window.commands.add(
            f"view.theme_{mode}",
            f"{mode.capitalize()} theme",
            lambda _, mode=mode: choose(mode),
            menu="View",
            group="Theme",
            checkable=True,
        )
        action.setChecked(mode == window.settings.get("theme", "system"))
        group.addAction(action)


def _add_predicting(window: "MainWindow") -> None:
    session = window.session

    def predict_unasked(on: bool) -> None:
        session.predicts = on
        session.predict() if on else session.stop_predicting()

    window.commands.add(
        "predict.now",
        "Predict this photo",
        session.predict,
        keys="Ctrl+R",
        icon="mdi6.auto-fix",
        menu="Tools",
        group="Prediction",
        needs="document",
    )
    _add_switch(
        window,
        "predict.ahead",
        "Predict automatically",
        predict_unasked,
        default=True,
        menu="Tools",
        group="Prediction",
        tip="Predict each photo as it opens, and the next few.",
    )


def _add_help(window: "MainWindow") -> None:
    def about() -> None:
        try:
            version = metadata.version("detangle-people")
        except metadata.PackageNotFoundError:
            version = "(from a checkout)"
        QMessageBox.about(
            window,
            "About Detangle",
            f"<h3>Detangle {version}</h3>"
            "<p>Finds and labels the people and body parts in photos of people who touch and "
            "overlap, by assembling regions with an exact solver.</p>",
        )

    add = partial(window.commands.add, menu="Help")
    add(
        "help.keys",
        "Keyboard shortcuts…",
        lambda: ShortcutSheet(window).open(),
        keys=("F1", "?"),
        icon="mdi6.keyboard-outline",
        tip="See every key, and change any of them.",
    )
    add("help.about", "About Detangle", about, icon="mdi6.information-outline")


def _add_switch(
    window: "MainWindow",
    id: str,
    text: str,
    apply: Callable[[bool], None],
    *,
    default: bool = False,
    **options: Any,
) -> None:
    """A checkable action whose state is kept between runs."""

    def switch(on: bool) -> None:
        window.settings.set(id, on)
        apply(on)

    action = window.commands.add(id, text, switch, checkable=True, **options)
    action.setChecked(window.settings.get(id, default))
    apply(action.isChecked())
