"""Finds the manual's pages, and turns their Markdown and its TeX into HTML that Qt can show."""

import html
import re
import unicodedata
from collections import Counter, deque
from importlib import resources
from pathlib import Path
from urllib.parse import unquote, urljoin

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token

from detangle_core.errors import DetangleError
from detangle_core.files import read_bytes

FRONT_PAGE = "README.md"
_INLINE_FORMULA = re.compile(r"\$(?!\s)([^$]+)(?<!\s)\$(?!\d)")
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


def manual_folder() -> Path:
    """The folder of the README and `docs/`: in a wheel's resources, or else the checkout."""
    packaged = Path(str(resources.files("detangle_resources"))) / "manual"
    for folder in (packaged, packaged.parents[2]):
        if (folder / FRONT_PAGE).is_file() and (folder / "docs").is_dir():
            return folder.resolve()
    raise DetangleError(f"{packaged}: the manual is missing; install Detangle again")


def list_pages(folder: Path) -> dict[Path, str]:
    """Each page with its title, in the order of the front page's table."""
    table = "".join(re.findall(r"(?m)^\|.*", _text(folder / FRONT_PAGE)))
    linked = [folder / unquote(target) for target in re.findall(r"\]\(([^)#]+)", table)]

    def place(page: Path) -> tuple[int, Path]:
        return (linked.index(page) if page in linked else len(linked)), page

    pages = [folder / FRONT_PAGE, *sorted((folder / "docs").rglob("[!.]*.md"), key=place)]
    return {page: _text(page).partition("\n")[0].strip("# \r") or page.stem for page in pages}


def page_html(page: Path) -> str:
    """Headings get the anchors that GitHub gives them, and every address is made absolute."""
    parser = MarkdownIt("commonmark").enable("table")
    parser.inline.ruler.before("escape", "formula", _inline_formula)
    tokens = parser.parse(_text(page))
    anchors: Counter[str] = Counter()
    for before, token in zip([None, *tokens], tokens, strict=False):
        if token.type == "fence" and token.info == "math":
            token.type = "html_block"
            token.content = f'<p class="formula">{formula_html(token.content)}</p>'
        elif token.type == "fence":
            token.content = token.content.rstrip("\n")
        children = token.children or []
        for child in children:
            for name in {"href", "src"} & child.attrs.keys():
                child.attrs[name] = urljoin(page.as_uri(), str(child.attrs[name]))
        if before and before.type == "heading_open":
            words = "".join(each.content for each in children if each.type != "html_inline")
            name = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            anchor = f"{name}-{anchors[name]}" if anchors[name] else name
            anchors[name] += 1
            children.insert(0, Token("html_inline", "", 0, content=f'<a name="{anchor}"></a>'))
    return str(parser.renderer.render(tokens, parser.options, {}))


def formula_html(tex: str) -> str:
    """The HTML of a TeX formula. A command that is not known here stays as it was written."""
    return _group(deque(_TOKEN.findall(tex)))


def _inline_formula(state: StateInline, silent: bool) -> bool:
    found = _INLINE_FORMULA.match(state.src, state.pos, state.posMax)
    if found:
        if not silent:
            state.push("html_inline", "", 0).content = formula_html(found[1])
        state.pos = found.end()
    return bool(found)


def _text(page: Path) -> str:
    return read_bytes(page).decode("utf-8-sig", errors="replace")


def _group(tokens: deque[str]) -> str:
    """The HTML of the tokens up to the closing brace, or to the end."""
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
