"""What differs on a Mac: the names of keys, and the shortcuts that the system keeps.

Qt calls a Mac's Command key Ctrl and its Control key Meta, and makes Control+click a right click.
"""

import re
import sys

from PySide6.QtGui import QKeySequence

_MAC_KEYS = {
    "Ctrl": "Cmd",
    "Alt": "Option",
    "Meta": "Control",
    "Backspace": "Delete",
    "Del": "Forward Delete",
}
_MAC_WORDS = _MAC_KEYS | {
    "Enter": "Return",
    "right-click": "Control+click",
    "right-drag": "Control+drag",
}
_KEPT_BY_MACOS = (
    "Ctrl+H Ctrl+Alt+H Ctrl+M Ctrl+Alt+M Ctrl+Tab Ctrl+Shift+Tab Ctrl+` Ctrl+Space Ctrl+Alt+Space "
    "Meta+Space Ctrl+Alt+D Ctrl+Alt+Esc Ctrl+Shift+Q Meta+Ctrl+Q Meta+Ctrl+F Meta+Ctrl+Space "
    "Ctrl+Shift+3 Ctrl+Shift+4 Ctrl+Shift+5 Ctrl+? Ctrl+Shift+/ "
    "Meta+Left Meta+Right Meta+Up Meta+Down"
)


def is_mac() -> bool:
    return sys.platform == "darwin"


def key_name(key: QKeySequence) -> str:
    """The key as this machine's keyboard names it."""
    if is_mac():
        return _renamed(key.toString(), _MAC_KEYS)
    return key.toString(QKeySequence.SequenceFormat.NativeText)


def in_local_words(hint: str) -> str:
    """A hint that was written for a PC's keyboard and mouse, as it applies here."""
    return _renamed(hint, _MAC_WORDS) if is_mac() else hint


def is_kept_by_system(key: QKeySequence) -> bool:
    return is_mac() and key in map(QKeySequence, _KEPT_BY_MACOS.split())


def _renamed(text: str, names: dict[str, str]) -> str:
    return re.sub(rf"\b({'|'.join(names)})\b", lambda found: names[found[0]], text)
