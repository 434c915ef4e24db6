"""Finds the manual's pages, and turns their Markdown into HTML. No Qt here."""

import re
from collections import Counter
from importlib import resources
from pathlib import Path
from urllib.parse import unquote, urljoin

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token

from detangle_core.errors import DetangleError
from detangle_core.files import read_bytes
from detangle_gui.features.manual.formulas import formula_html

FRONT_PAGE = "README.md"
_INLINE_FORMULA = re.compile(r"\$(?!\s)([^$]+)(?<!\s)\$(?!\d)")


def manual_folder() -> Path:
    """Holds the README and `docs/`. Building a wheel copies them into the resources."""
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


def _inline_formula(state: StateInline, silent: bool) -> bool:
    found = _INLINE_FORMULA.match(state.src, state.pos, state.posMax)
    if found:
        if not silent:
            state.push("html_inline", "", 0).content = formula_html(found[1])
        state.pos = found.end()
    return bool(found)


def _text(page: Path) -> str:
    return read_bytes(page).decode("utf-8-sig", errors="replace")
