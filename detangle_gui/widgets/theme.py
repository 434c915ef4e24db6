"""The look: colours for light and dark, icons, and the label palette in use.

Widgets get their look from the style sheet. Code that paints asks `colours()` each time, and
repaints on `signals.changed`, which also fires when the label palette changes.
"""

from dataclasses import dataclass, fields
from importlib import resources
from pathlib import Path
from string import Template

import qtawesome
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPalette, QPixmap
from PySide6.QtWidgets import QApplication

from detangle_core.labels import palette

MODES = ("system", "light", "dark")


@dataclass(frozen=True)
class Colours:
    window: QColor
    panel: QColor
    field: QColor
    canvas: QColor
    border: QColor
    hover: QColor
    selected: QColor
    text: QColor
    muted: QColor
    disabled: QColor
    accent: QColor
    on_accent: QColor
    good: QColor
    warning: QColor
    error: QColor


def _colours(codes: str) -> Colours:
    return Colours(*(QColor(f"#{code}") for code in codes.split()))


LIGHT = _colours(
    "f1f2f5 fbfbfc ffffff dcdee4 d3d6dd e5e7ec dbe6fd 1d2129 5f6775 a5abb6 2563eb ffffff "
    "178344 a86400 cf2e2e"
)
DARK = _colours(
    "1c1e23 24272d 1a1c20 121316 383c45 31353d 2a3c60 e5e7eb 9ba3b0 5e6572 6c9fff 0e1524 "
    "4cc47f f0b03f ff7070"
)


class _Signals(QObject):
    changed = Signal()


signals = _Signals()


@dataclass
class _State:
    colours: Colours | None = None
    labels: palette.Palette = palette.STANDARD


_state = _State()
# Icons keep these very objects, so recolouring them in place recolours every icon.
_inks = {field.name: QColor(getattr(LIGHT, field.name)) for field in fields(Colours)}


def colours() -> Colours:
    return _state.colours or LIGHT


def label_palette() -> palette.Palette:
    return _state.labels


def person_colour(person: int) -> QColor:
    return QColor(*palette.person_colour(person, _state.labels))


def part_colour(part: int) -> QColor:
    return QColor(*palette.part_colour(part, _state.labels))


def icon(name: str, colour: str = "text") -> QIcon:
    """A QtAwesome icon, such as "mdi6.brush", in one of the `Colours`. It follows the theme."""
    ink = _inks[colour]
    return qtawesome.icon(
        name,
        color=ink,
        color_active=ink,
        color_selected=ink,
        color_on=_inks["accent"] if colour == "text" else ink,
        color_on_active=_inks["accent"] if colour == "text" else ink,
        color_disabled=_inks["disabled"],
    )


def swatch(colour: QColor) -> QIcon:
    """A dot of a person's or a part's colour."""
    return qtawesome.icon("mdi6.circle", color=colour)


def logo() -> QIcon:
    picture = QPixmap()
    picture.loadFromData((resources.files("detangle_resources") / "icons/logo.svg").read_bytes())
    return QIcon(picture)


def use_colour_blind_palette(on: bool) -> None:
    _state.labels = palette.COLOUR_BLIND if on else palette.STANDARD
    signals.changed.emit()


def apply(mode: str) -> None:
    """Give the application the look of one of `MODES`."""
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    system_is_dark = app.styleHints().colorScheme() == Qt.ColorScheme.Dark
    chosen = DARK if mode == "dark" or (mode != "light" and system_is_dark) else LIGHT
    if chosen is _state.colours:
        return
    if _state.colours is None:
        app.setStyle("Fusion")
        font = app.font()
        font.setPointSizeF(min(font.pointSizeF(), 13 * 72 / _dots_per_inch(app)))
        app.setFont(font)
    _state.colours = chosen
    for name, ink in _inks.items():
        ink.setRgba(getattr(chosen, name).rgba())
    app.setPalette(_qt_palette(chosen))
    folder = resources.files("detangle_resources")
    names = {name: ink.name() for name, ink in _inks.items()}
    sheet = Template((folder / "style.qss").read_text("utf-8"))
    shade = "dark" if chosen is DARK else "light"
    icons = Path(str(folder / "icons")).as_posix()
    app.setStyleSheet(sheet.substitute(names, icons=icons, shade=shade))
    signals.changed.emit()


def _dots_per_inch(app: QApplication) -> float:
    """The screen's resolution, capped so that a user's enlarged system text stays enlarged."""
    return min(app.primaryScreen().logicalDotsPerInch(), 96)


def _qt_palette(chosen: Colours) -> QPalette:
    role = QPalette.ColorRole
    result = QPalette(chosen.panel, chosen.window)
    for colour, roles in (
        (chosen.panel, (role.Base, role.Button, role.ToolTipBase)),
        (chosen.window, (role.Window, role.AlternateBase)),
        (chosen.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (chosen.text, (role.HighlightedText,)),
        (chosen.muted, (role.PlaceholderText,)),
        (chosen.selected, (role.Highlight,)),
        (chosen.accent, (role.Link, role.Accent)),
        (chosen.border, (role.Mid, role.Dark)),
    ):
        for each in roles:
            result.setColor(each, colour)
    for each in (role.WindowText, role.Text, role.ButtonText):
        result.setColor(QPalette.ColorGroup.Disabled, each, chosen.disabled)
    return result
