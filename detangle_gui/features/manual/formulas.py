"""The little TeX that the manual uses, as the HTML that Qt can show."""

import html
import re
import unicodedata
from collections import deque

_RELATIONS = {"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "ne": "≠", "neq": "≠", "in": "∈"}
_RELATIONS |= {"approx": "≈", "to": "→", "leftarrow": "←", "times": "×", "cdot": "·", "mid": "|"}
_SYMBOLS = {"sum": "∑", "prod": "∏", "infty": "∞", "cap": "∩", "cup": "∪", "forall": "∀"}
_SYMBOLS |= {"top": "T", "dots": "…", "ldots": "…", "|": "‖", "lVert": "‖", "rVert": "‖"}
_SYMBOLS |= {"qquad": "&emsp;&emsp;", "quad": "&emsp;", ",": " ", ";": " ", " ": " ", "\\": "<br>"}
_SYMBOLS |= {name: name for name in ("min", "max", "log", "exp", "arg", "{", "}", "%", "_")}
_SYMBOLS |= dict.fromkeys(("left", "right", "big", "Big", "!"), "")
_SYMBOLS |= {name: f" {sign} " for name, sign in _RELATIONS.items()}
_UPRIGHT = ("text", "mathrm", "operatorname")
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)


def formula_html(tex: str) -> str:
    """A command that is not known here stays as it was written."""
    return _group(deque(_TOKEN.findall(tex)))


def _group(tokens: deque[str]) -> str:
    """Up to the closing brace, or the end."""
    pieces = []
    while tokens and tokens[0] != "}":
        pieces.append(_item(tokens))
    if tokens:
        tokens.popleft()
    return "".join(pieces)


def _item(tokens: deque[str]) -> str:
    token = tokens.popleft() if tokens else ""
    if token == "{":
        return _group(tokens)
    if token in ("_", "^"):
        tag = "sub" if token == "_" else "sup"
        return f"<{tag}>{_item(tokens)}</{tag}>"
    if token.startswith("\\"):
        return _command(token[1:], tokens)
    return f"<i>{token}</i>" if token.isalpha() else html.escape(token.replace("-", "−"))


def _command(name: str, tokens: deque[str]) -> str:
    if name in _SYMBOLS:
        return _SYMBOLS[name]
    if name in _UPRIGHT:
        return re.sub("</?i>", "", _item(tokens))
    if name == "frac":
        return f"({_item(tokens)}) / ({_item(tokens)})"
    if name == "sqrt":
        return f"√({_item(tokens)})"
    case = "CAPITAL" if name.istitle() else "SMALL"
    letter = name.removeprefix("var").upper().replace("LAMBDA", "LAMDA")  # Unicode's spelling
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {letter}")
    except KeyError:
        return html.escape(f"\\{name}")
