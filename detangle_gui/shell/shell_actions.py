"""The actions that belong to no workspace: opening, stepping through photos, the view and help."""

from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QMessageBox

from detangle_gui.feature import Services
from detangle_gui.shell.body import Body
from detangle_gui.shell.features import WORKSPACES
from detangle_gui.shell.opening import Opener
from detangle_gui.shell.shortcut_sheet import ShortcutSheet
from detangle_gui.widgets import theme
from detangle_gui.widgets.actions import LAST_GROUP

_ZOOM_STEP = 1.5


def install(services: Services, opener: Opener, body: Body) -> None:
    _add_file(services, opener)
    _add_go(services)
    _add_zoom(services)
    _add_looks(services, body)
    for add in (_add_themes, _add_predicting, _add_help):
        add(services)


def _add_file(services: Services, opener: Opener) -> None:
    add = partial(services.commands.add, menu="File")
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
    services.commands.add_to_menu("File", "File", opener.menu.menuAction())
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
    add(
        "file.quit",
        "Quit",
        lambda: services.parent.window().close(),
        keys="Ctrl+Q",
        icon="mdi6.exit-to-app",
        group=LAST_GROUP,
    )


def _add_go(services: Services) -> None:
    session = services.session

    def step(direction: int) -> None:
        if photo := next(session.folder.worklist.after(session.target, direction), None):
            session.go_to(photo)
        else:
            where = "after" if direction > 0 else "before"
            services.messages.info(f"No listed photo comes {where} this one.", key="go")

    def next_unreviewed() -> None:
        if photo := session.folder.worklist.next_unreviewed(session.target):
            session.go_to(photo)
        else:
            services.messages.info("No other listed photo is waiting for review.", key="go")

    def search() -> None:
        if not services.commands["view.photo_list"].isChecked():
            services.commands["view.photo_list"].trigger()
        services.photo_list.search.setFocus()
        services.photo_list.search.selectAll()

    add = partial(services.commands.add, menu="Go", needs="folder")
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


def _add_zoom(services: Services) -> None:
    canvas = services.canvas
    add = partial(services.commands.add, menu="View", group="Zoom", needs="photo")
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


def _add_looks(services: Services, body: Body) -> None:
    _add_switch(
        services,
        "view.photo_list",
        "Photo list",
        body.show_photo_list,
        default=True,
        keys="Ctrl+B",
        icon="mdi6.dock-left",
        menu="View",
        needs="folder",
        tip="Hide the list to give the photo more room.",
    )
    _add_switch(
        services,
        "view.outline",
        "Outlines only",
        services.layers.set_outline_only,
        keys="O",
        icon="mdi6.shape-outline",
        needs="photo",
        menu="View",
    )
    services.commands.add(
        "view.bare",
        "Bare photo, while held",
        services.canvas.show_bare_photo,
        keys="Q",
        held=True,
        group="View",
    )
    _add_switch(
        services,
        "view.colour_blind",
        "Colour-blind palette",
        theme.use_colour_blind_palette,
        menu="View",
        tip="Colours that stay apart with any common kind of colour blindness.",
    )


def _add_themes(services: Services) -> None:
    def choose(mode: str) -> None:
        services.settings.set("theme", mode)
        theme.apply(mode)

    group = QActionGroup(services.parent)
    for mode in theme.MODES:
        action = services.commands.add(
            f"view.theme_{mode}",
            f"{mode.capitalize()} theme",
            lambda _, mode=mode: choose(mode),
            menu="View",
            group="Theme",
            checkable=True,
        )
        action.setChecked(mode == services.settings.get("theme", "system"))
        group.addAction(action)


def _add_predicting(services: Services) -> None:
    predictions = services.predictions

    def predict_unasked(on: bool) -> None:
        predictions.automatic = on
        predictions.start() if on else predictions.stop()

    services.commands.add(
        "predict.now",
        "Predict this photo",
        predictions.start,
        keys="Ctrl+R",
        icon="mdi6.auto-fix",
        menu="Tools",
        group="Prediction",
        needs="document",
    )
    _add_switch(
        services,
        "predict.ahead",
        "Predict automatically",
        predict_unasked,
        default=True,
        menu="Tools",
        group="Prediction",
        tip="Predict each photo as it opens, and the next few.",
    )


def _add_help(services: Services) -> None:
    def about() -> None:
        try:
            version = metadata.version("detangle-people")
        except metadata.PackageNotFoundError:
            version = "(from a checkout)"
        QMessageBox.about(
            services.parent,
            "About Detangle",
            f"<h3>Detangle {version}</h3>"
            "<p>Finds and labels the people and body parts in photos of people who touch and "
            "overlap, by assembling regions with an exact solver.</p>",
        )

    def show_keys() -> None:
        for row in WORKSPACES:
            services.shell.build_workspace(row.name)  # its keys exist only once it does
        ShortcutSheet(services.parent, services.commands).open()

    add = partial(services.commands.add, menu="Help")
    add(
        "help.keys",
        "Keyboard shortcuts…",
        show_keys,
        keys=("F1", "?"),
        icon="mdi6.keyboard-outline",
        tip="See every key, and change any of them.",
    )
    add("help.about", "About Detangle", about, icon="mdi6.information-outline")


def _add_switch(
    services: Services,
    id: str,
    text: str,
    apply: Callable[[bool], None],
    *,
    default: bool = False,
    **options: Any,
) -> None:
    """A checkable action whose state is kept between runs."""

    def switch(on: bool) -> None:
        services.settings.set(id, on)
        apply(on)

    action = services.commands.add(id, text, switch, checkable=True, **options)
    action.setChecked(services.settings.get(id, default))
    apply(action.isChecked())
