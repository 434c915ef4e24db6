"""The build step that puts the manual into a wheel, so that the repository holds it only once."""

import shutil
from pathlib import Path

from setuptools.command.build_py import build_py


class BuildWithManual(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:  # a checkout's pages are read where they are
            manual = Path(self.build_lib, "detangle_resources", "manual")
            shutil.rmtree(manual, ignore_errors=True)
            shutil.copytree("docs", manual / "docs")
            shutil.copy("README.md", manual)
