"""The actions that belong to no workspace: opening, stepping through photos, the view and help."""

from collections.abc import Callable
from functools import partial

from detangle_gui.app import device_setting, help_menu
from detangle_gui.app.body import Body
from detangle_gui.app.opening import Opener
from detangle_gui.features.services import Services
from detangle_gui.widgets import theme

_ZOOM_STEP = 1.5


def install(services: Services, opener: Opener, body: Body) -> None:
    _add_file(services, opener)
    _add_go(services)
    _add_zoom(services, body)
    _add_photo_list(services, body)
    for add in (_add_looks, _add_themes, _add_predicting, device_setting.install):
        add(services)
    help_menu.install(services)


def _add_file(services: Services, opener: Opener) -> None:
    add = services.commands.add
    add("file.open_photo", opener.choose_photo)
    add("file.open_folder", opener.choose_folder)
    services.commands.add_to_menu("File", "File", opener.menu.menuAction())
    add("file.open_sample", opener.open_sample)
    add("file.labels_folder", opener.choose_labels_folder)
    add("file.quit", lambda: services.parent.window().close())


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

    add = services.commands.add
    add("go.previous", lambda: step(-1))
    add("go.next", lambda: step(1))
    add("go.unreviewed", next_unreviewed)
    add("go.search", search)


def _add_zoom(services: Services, body: Body) -> None:
    add = services.commands.add
    add("view.fit", lambda: body.front_canvas.fit())
    add("view.actual", lambda: body.front_canvas.zoom_by(1 / body.front_canvas.zoom))
    add("view.zoom_in", lambda: body.front_canvas.zoom_by(_ZOOM_STEP))
    add("view.zoom_out", lambda: body.front_canvas.zoom_by(1 / _ZOOM_STEP))


def _add_photo_list(services: Services, body: Body) -> None:
    """A workspace that starts without the list remembers its own choice."""

    def setting() -> tuple[str, bool]:
        if body.workspace and not body.workspace.lists_photos:
            return f"view.photo_list/{body.workspace.name}", False
        return "view.photo_list", True

    def switch(on: bool) -> None:
        services.settings.set(setting()[0], on)
        body.show_photo_list(on)

    def follow() -> None:
        action.setChecked(services.settings.get(*setting()))
        body.show_photo_list(action.isChecked())

    action = services.commands.add("view.photo_list", switch)
    body.workspace_changed.connect(follow)
    follow()


def _add_looks(services: Services) -> None:
    _add_switch(services, "view.outline", services.layers.set_outline_only)
    services.commands.add("view.bare", services.canvas.show_bare_photo)
    _add_switch(services, "view.colour_blind", theme.use_colour_blind_palette)


def _add_themes(services: Services) -> None:
    def choose(mode: str) -> None:
        services.settings.set("theme", mode)
        theme.apply(mode)

    for mode in theme.MODES:
        action = services.commands.add(f"view.theme_{mode}", partial(choose, mode))
        action.setChecked(mode == services.settings.get("theme", "system"))


def _add_predicting(services: Services) -> None:
    predictions = services.predictions

    def predict_unasked(on: bool) -> None:
        predictions.automatic = on
        if on:
            predictions.start()
        else:
            predictions.stop()

    services.commands.add("predict.now", predictions.predict_afresh)
    _add_switch(services, "predict.ahead", predict_unasked, default=True)


def _add_switch(
    services: Services, id: str, apply: Callable[[bool], None], *, default: bool = False
) -> None:
    """Add a checkable action whose state is kept between runs."""

    def switch(on: bool) -> None:
        services.settings.set(id, on)
        apply(on)

    action = services.commands.add(id, switch)
    action.setChecked(services.settings.get(id, default))
    apply(action.isChecked())
