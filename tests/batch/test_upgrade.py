import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import detangle_core


def test_a_checkout_whose_code_has_changed_labels_again(again, tmp_path):
    copy = shutil.copytree(Path(detangle_core.__file__).parent, tmp_path / "new/detangle_core")
    program = "import sys; from detangle_core.cli.main import main; sys.exit(main())"
    paths = os.pathsep.join([str(copy.parent), *sys.path])

    def run():
        words = again.words("--problems", inputs=[again.photos / "1.png"])
        return subprocess.run(
            [sys.executable, "-c", program, *words],
            env=os.environ | {"PYTHONPATH": paths},
            capture_output=True,
            text=True,
        )

    mask = again.out / "people/1.png"
    before = mask.stat().st_mtime_ns
    assert run().returncode == 0 and mask.stat().st_mtime_ns == before, "only the folder differs"
    with (copy / "method/assembly/costs.py").open("a") as source:
        source.write("NEW = 1\n")
    assert "Detangle has changed, so it labels 1 finished photo again." in run().stderr
    assert mask.stat().st_mtime_ns != before


def test_a_released_run_folder_is_taken_over(again, finished, capsys):
    journal = again.out / ".detangle-run/journal.jsonl"
    lines = [json.loads(line) for line in journal.read_text().splitlines()]
    released = ("stem", "inputs", "line", "sizes", "version")
    journal.write_text("".join(json.dumps({k: line[k] for k in released}) + "\n" for line in lines))
    one = [again.photos / "1.png"]
    assert again.run("--problems", inputs=one) == 0
    assert "labels 1 finished photo again" in capsys.readouterr().err
    again.assert_same_as(finished)
    assert again.run("--problems", inputs=one) == 0
    assert "changed" not in capsys.readouterr().err
