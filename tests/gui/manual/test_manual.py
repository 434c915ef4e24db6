import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QTextDocument
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QToolButton

from detangle_gui.features.manual.pages import formula_html, list_pages, page_html
from detangle_gui.features.manual.viewer import ManualWindow

ROOT = Path(__file__).resolve().parents[3]
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def small(window, tmp_path):
    """A manual of three pages."""
    (tmp_path / "my manual/docs").mkdir(parents=True)
    pages = {
        "README.md": "# Front\n\n[Far down](docs/b.md#the-end-again)\n\n| [B](docs/b.md) |",
        "docs/a.md": "# Apples\n\nAn incumbent.",
        "docs/b.md": "# Pears\n\n" + "Text.\n\n" * 200 + "## The `end`, again\n\nIncumbent.",
    }
    for name, text in pages.items():
        (tmp_path / "my manual" / name).write_text(text)
    manual = ManualWindow(window, tmp_path / "my manual")
    manual.show_page("README.md")
    return manual


def title(manual):
    return manual.page.toPlainText().partition("\n")[0]


def test_a_link_leads_to_its_heading_and_back_returns(small):
    assert [small.contents.item(row).text() for row in range(3)] == ["Front", "Pears", "Apples"]
    link = small.page.document().find("r d")
    QTest.mouseClick(small.page.viewport(), LEFT, pos=small.page.cursorRect(link).center())
    assert title(small) == small.contents.currentItem().text() == "Pears"
    assert small.page.verticalScrollBar().value() > 1000
    small.back.trigger()
    assert title(small) == small.contents.currentItem().text() == "Front"


def test_the_search_lists_the_pages_with_the_words_and_steps_through_them(small):
    QTest.keyClicks(small.search, "incumbent")
    assert [small.contents.isRowHidden(row) for row in range(3)] == [True, False, False]
    for page in ("Pears", "Apples", "Pears"):
        QTest.keyClick(small.search, Qt.Key.Key_Return)
        assert title(small) == page
        assert small.page.textCursor().selectedText().lower() == "incumbent"


@pytest.mark.parametrize(
    ("name", "page"),
    [("Label", "labelling"), ("Inspect", "inspecting"), ("Evaluate", "evaluating")],
)
def test_an_empty_workspace_points_to_its_page(window, name, page):
    window.commands[f"workspace.{name.lower()}"].trigger()
    buttons = window.body.centre.notice.findChildren(QToolButton)
    assert buttons[0].isVisible()
    QTest.mouseClick(buttons[0], LEFT)
    manual = window.findChild(ManualWindow)
    assert manual.isVisible() and manual.page.source().fileName() == f"{page}.md"
    assert len(manual.page.toPlainText()) > 1000


def test_the_front_pages_picture_is_shown_and_fits(window):
    window.commands["help.manual"].trigger()
    view = window.findChild(ManualWindow).page
    address = QUrl(re.search(r'<img src="([^"]+)"', view.toHtml())[1])
    picture = view.document().resource(QTextDocument.ResourceType.ImageResource, address)
    assert 300 < picture.width() <= view.viewport().width()


def test_every_link_picture_and_formula_of_the_manual_works():
    pages = {page: page_html(page) for page in list_pages(ROOT)}
    for page, text in pages.items():
        for address in map(QUrl, re.findall(r'(?:href|src)="(file:[^"]+)"', text)):
            target = Path(address.toLocalFile())
            assert target in pages or (target.is_file() and ROOT / "docs" in target.parents), page
            assert not address.fragment() or f'name="{address.fragment()}"' in pages[target], (
                f"{page.name} links to {address.toString()}"
            )
        prose = re.sub(r"(?s)<code.*?</code>", "", text)
        assert re.findall(r"\\[A-Za-z]+|\$\S+", prose) == [], page


def test_formulas_get_their_signs_and_indices():
    shown = formula_html(r"\sum_{i,j} \lambda^T x_i \le \frac{\Phi}{2} < \text{cap} \odd")
    plain = " ".join(re.sub("</?i>", "", shown).split())
    assert plain == r"∑<sub>i,j</sub> λ<sup>T</sup> x<sub>i</sub> ≤ (Φ) / (2) &lt; cap \odd"


def test_a_wheel_carries_the_manual_and_finds_it(tmp_path):
    source = tmp_path / "source"
    for name in ("docs", "scripts", "core", "detangle_gui", "resources"):
        skipped = shutil.ignore_patterns("__pycache__", "*.safetensors")
        shutil.copytree(ROOT / name, source / name, ignore=skipped)
    for name in ("README.md", "pyproject.toml", "MANIFEST.in"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-I", "-c", build], cwd=source, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    find = "from detangle_gui.features.manual.pages import manual_folder; print(manual_folder())"
    said = subprocess.check_output([sys.executable, "-E", "-c", find], cwd=tmp_path / "site")
    manual = Path(said.decode().strip())
    assert tmp_path / "site" in manual.parents and (manual / "README.md").is_file()
    shipped, written = (
        {path.relative_to(root) for path in (root / "docs").rglob("*")} for root in (manual, ROOT)
    )
    assert shipped == written
