"""The public models that the full networks build on, and where their files are found."""

from pathlib import Path
from typing import NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import sha256_of
from detangle_core.progress import Progress, no_progress


class HubFile(NamedTuple):
    """One file of a model on the Hugging Face Hub."""

    repo: str
    commit: str
    file: str
    size: int
    sha256: str

    @property
    def local_name(self) -> str:
        return self.repo.partition("/")[2] + Path(self.file).suffix


DETR = HubFile(
    "facebook/detr-resnet-50",
    "1d5f47bd3bdd2c4bbfa585418ffe6da5028b4c0b",
    "model.safetensors",
    166_587_896,
    "830f5e2eeaada8c8c8281779dcc8ab12833972eb8514ed0a35be6c1d4420ad81",
)
DINOV2 = HubFile(
    "facebook/dinov2-small",
    "ed25f3a31f01632728cabb09d1542f84ab7b0056",
    "model.safetensors",
    88_249_960,
    "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
)
FULL_FILES = (DETR, DINOV2)


def fetch(
    files: tuple[HubFile, ...], progress: Progress = no_progress, *, download: bool = True
) -> list[Path]:
    """The checked files, after downloading those that are not on this machine."""
    from huggingface_hub import hf_hub_download

    paths = []
    for each in files:
        try:
            path = hf_hub_download(
                each.repo,
                each.file,
                revision=each.commit,
                token=False,
                local_files_only=not download,
            )
        except Exception as error:
            raise DetangleError(f"{each.repo} cannot be downloaded") from error
        if sha256_of(Path(path)) != each.sha256:
            raise DetangleError(f"{path}: is damaged")
        paths.append(Path(path))
    return paths
