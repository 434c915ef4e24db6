"""The examples of the README and the docs really run.

A page's `sh` and `python` blocks run in order, in a fresh copy of the `workbench` folder. Commands
that cannot run here (installing, the window, benchmarks) go in `console` blocks, after a `$`:
these are only checked against the real argument parser.
"""

import argparse
import importlib.util
import re
import shlex
import shutil
from pathlib import Path

import pytest
from PIL import Image

from detangle_core.cli.main import COMMANDS, build_parser, main
from detangle_core.datasets.conversion import convert
from detangle_core.formats.png import write_png
from detangle_core.labels.record import Record, Status
from detangle_core.method.maps.npz import save_maps
from detangle_core.method.pipeline import detangle
from detangle_core.sample import sample_photo
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import write_uci

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUN, CHECKED, SAMPLES = {"sh", "python"}, {"console"}, {"text", "json", "xml", "toml", "math"}
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    for indent, language, body in FENCE.findall(page.read_text(encoding="utf-8")):
        yield language, re.sub(f"(?m)^{indent}", "", body)


def pages_with(languages):
    chosen = [page for page in PAGES if any(language in languages for language, _ in blocks(page))]
    return pytest.mark.parametrize("page", chosen, ids=lambda p: p.relative_to(ROOT).as_posix())


def commands(body, prompt=""):
    lines = [line for line in body.replace("\\\n", " ").splitlines() if line.startswith(prompt)]
    split = (shlex.split(line.removeprefix(prompt), comments=True) for line in lines)
    return [words for words in split if words]


def detangle_arguments(words):
    """What follows `detangle` or `python main.py`, or None for another program."""
    for program in (["detangle"], ["python", "main.py"]):
        if words[: len(program)] == program:
            return words[len(program) :]
    return None


@pytest.fixture(scope="session")
def workbench(tmp_path_factory):
    """The files that examples may name."""
    folder = tmp_path_factory.mktemp("workbench")
    Image.fromarray(sample_photo()).save(folder / "photo.jpg", quality=95)
    result = detangle(folder / "photo.jpg")
    labelling, store = result.full_labelling(), LabelStore(folder / "photos")
    for stem in ("one", "two"):
        for images in (store.root, folder / "truth/images"):
            images.mkdir(parents=True, exist_ok=True)
            shutil.copy(folder / "photo.jpg", images / f"{stem}.jpg")
        touch = {(1, 2): frozenset({"shoulder-shoulder"})}
        store.save(store.root / f"{stem}.jpg", Record(labelling, Status.DONE, touch=touch))
        write_png(labelling, folder / "truth", stem)
        write_png(labelling, folder / "predictions", stem)
    save_maps(result.maps, folder / "maps/one.npz")
    shutil.copy(folder / "maps/one.npz", folder / "maps/two.npz")
    convert(store.folder, "native", folder / "annotations.json", "coco", images=store.root)
    write_uci(folder / "labels.mat", count=12)
    return folder


@pages_with(RUN)
def test_the_examples_run(page, workbench, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(workbench, tmp_path / "bench"))
    names = {"__name__": "example"}
    for language, body in blocks(page):
        if language == "python":
            exec(compile(body, str(page), "exec"), names)
        elif language == "sh":
            for words in commands(body):
                arguments = detangle_arguments(words)
                assert arguments and arguments[0] in (*COMMANDS, "--help"), f"use console: {words}"
                assert main(arguments) == 0, shlex.join(words)


@pages_with(CHECKED)
def test_the_commands_that_cannot_run_here_exist(page, monkeypatch):
    monkeypatch.setattr(Path, "exists", lambda path: True)  # their files are the reader's
    monkeypatch.setattr(Path, "is_dir", lambda path: True)
    listed = [
        w for language, body in blocks(page) if language in CHECKED for w in commands(body, "$ ")
    ]
    assert listed, "a console block needs `$ ` before each command"
    for words in listed:
        words = [word for word in words if not re.match(r"[A-Z_]+=", word)]
        arguments = detangle_arguments(words)
        if arguments and arguments[0] in COMMANDS:
            build_parser(arguments[0]).parse_args(arguments)
        elif words[:2] == ["python", "-m"]:
            assert importlib.util.find_spec(words[2]), shlex.join(words)


def test_the_modules_that_sentences_run_exist():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    modules = re.findall(r"`python -m ([\w.]+)", text)
    assert modules and [name for name in modules if not importlib.util.find_spec(name)] == []


def test_no_example_escapes_under_another_language():
    known = RUN | CHECKED | SAMPLES
    assert [(p.name, lang) for p in PAGES for lang, _ in blocks(p) if lang not in known] == []


def test_links_between_pages_lead_somewhere():
    broken = [
        (page.name, target)
        for page in PAGES
        for target in re.findall(r"\]\((?!\w+:)([^)#]+)", FENCE.sub("", page.read_text("utf-8")))
        if not (page.parent / target).exists()
    ]
    assert broken == []


def flags(parser):
    for action in parser._actions:
        yield from action.option_strings
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_on_the_command_line_page(command):
    text = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    assert set(flags(build_parser(command))) - {"-h", *re.findall(r"--[\w-]+", text)} == set()
