"""Finding, downloading and checking files of the Hugging Face Hub.

The transfer uses the hub's own HTTP client, so its settings for proxies, mirrors and offline use
hold. `hf_hub_download` is not used, because it retries for minutes and checks no checksum.
"""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import filelock

from detangle_core.errors import DetangleError
from detangle_core.files import sha256_of
from detangle_core.progress import Progress, no_progress

FOLDER_VARIABLE = "DETANGLE_MODELS"
ANSWER_SECONDS = 5.0
ATTEMPTS = 3  # at a transfer that is cut off


class HubFile(NamedTuple):
    """One file of a model, at one commit."""

    repo: str
    commit: str
    file: str
    size: int
    sha256: str

    @property
    def local_name(self) -> str:
        return self.repo.partition("/")[2] + Path(self.file).suffix

    @property
    def address(self) -> str:
        from huggingface_hub import hf_hub_url

        return hf_hub_url(self.repo, self.file, revision=self.commit)


class DownloadError(DetangleError):
    """`cause` is a short phrase. The message adds how to get the `missing` files another way."""

    def __init__(self, cause: str, missing: Sequence[HubFile], folder: Path) -> None:
        listed = "".join(f"\n  {each.address}\n    SHA-256 {each.sha256}" for each in missing)
        super().__init__(
            f"The pretrained models cannot be downloaded: {cause}. Try `detangle download` again "
            f"later, or save these files in {folder}, under any names:{listed}"
        )
        self.cause = cause


class _Failure(Exception):
    """The cause of a `DownloadError`."""


class _CutOff(_Failure):
    """A transfer ended early, so trying again may help."""


def models_folder() -> Path:
    """Where downloads go, and where files may be put by hand."""
    from huggingface_hub import constants

    folder = os.environ.get(FOLDER_VARIABLE) or Path(constants.HF_ASSETS_CACHE, "detangle")
    return Path(folder).expanduser().absolute()


def seem_present(files: Sequence[HubFile]) -> bool:
    """Whether files of the right sizes are here. This is quick, as it reads none of them."""
    return all(any(_copies(each, models_folder())) for each in files)


def find(file: HubFile, folder: Path | None = None) -> Path | None:
    """A copy with the right checksum, in the folder of models or in the hub's own cache."""
    copies = _copies(file, folder or models_folder())
    return next((path for path in copies if sha256_of(path) == file.sha256), None)


def fetch(
    files: Sequence[HubFile], progress: Progress = no_progress, folder: Path | None = None
) -> list[Path]:
    """Checked copies of the files, after downloading any that are missing into `folder`."""
    if not files:
        return []  # without importing the hub's client
    folder = folder or models_folder()
    found = {each: path for each in files if (path := find(each, folder))}
    missing = [each for each in files if each not in found]
    total, before = sum(each.size for each in missing), 0

    def report(received: int) -> None:
        done = before + received
        progress(f"{done / 1e6:.0f} of {total / 1e6:.0f} MB", done / total)

    for index, each in enumerate(missing):
        try:
            report(0)
            _require_connection()
            with _download_lock(folder, progress):
                found[each] = find(each, folder) or _download(each, folder, report)
        except (_Failure, OSError) as error:
            cause = str(error)
            if isinstance(error, OSError):
                cause = f"{folder} cannot be written ({error.strerror})"
            if os.path.isfile(damaged := folder / each.local_name):  # noqa: PTH113 - never raises
                cause = f"{damaged} is damaged, and {cause}"
            raise DownloadError(cause, missing[index:], folder) from error
        before += each.size
    return [found[each] for each in files]


def _copies(file: HubFile, folder: Path) -> Iterator[Path]:
    """Files of the right size. Names do not count, since every model's file has the same one."""
    from huggingface_hub import try_to_load_from_cache

    paths: list[Path] = []
    with suppress(OSError):
        paths += (path for path in folder.iterdir() if not path.name.startswith("."))
    with suppress(OSError):
        cached = try_to_load_from_cache(file.repo, file.file, revision=file.commit)
        if isinstance(cached, str):
            paths.append(Path(cached))
    for path in paths:
        with suppress(OSError):
            if path.stat().st_size == file.size:
                yield path


def _require_connection() -> None:
    """Raise unless the hub answers soon, however long the user allows for the transfer."""
    from huggingface_hub import constants, get_session, is_offline_mode

    if is_offline_mode():
        raise _Failure("HF_HUB_OFFLINE is set")
    try:
        get_session().head(constants.ENDPOINT, timeout=ANSWER_SECONDS, follow_redirects=False)
    except Exception as error:  # a proxy's errors and bad settings have no common class
        raise _Failure(f"{constants.ENDPOINT} cannot be reached ({_summary(error)})") from error


@contextmanager
def _download_lock(folder: Path, progress: Progress) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock")
    while not lock.is_locked:
        try:
            lock.acquire(timeout=0.2)
        except filelock.Timeout:
            progress("Waiting for another download", 0.0)
    try:
        yield
    finally:
        lock.release()


def _download(file: HubFile, folder: Path, report: Callable[[int], None]) -> Path:
    """What has arrived is kept if the transfer stops, and the next one goes on from there."""
    partial = folder / f".{file.local_name}.part"
    for attempt in range(1, ATTEMPTS + 1):
        try:
            _complete(file, partial, report)
            break
        except _CutOff:
            if attempt == ATTEMPTS:
                raise
        except OSError:
            partial.unlink(missing_ok=True)  # a full disk gets its space back
            raise
    if sha256_of(partial) != file.sha256:
        partial.unlink()
        raise _Failure(f"the file of {file.repo} arrived with the wrong checksum")
    return partial.replace(folder / file.local_name)


def _complete(file: HubFile, partial: Path, report: Callable[[int], None]) -> None:
    with partial.open("ab") as stream:
        if stream.tell() >= file.size:
            return
        with closing(_chunks(file, stream.tell())) as chunks:
            for offset, chunk in chunks:
                if offset < stream.tell():  # the server began again from the start
                    stream.truncate(stream.seek(offset))
                stream.write(chunk)
                report(stream.tell())
                if stream.tell() > file.size:
                    break


def _chunks(file: HubFile, start: int) -> Generator[tuple[int, bytes], None, None]:
    """The file's bytes with their offsets. The request carries no token."""
    from huggingface_hub import constants, get_session

    headers = {"Accept-Encoding": "identity"}
    if start:
        headers["Range"] = f"bytes={start}-"
    timeout = constants.HF_HUB_DOWNLOAD_TIMEOUT
    try:
        with get_session().stream("GET", file.address, headers=headers, timeout=timeout) as answer:
            if answer.status_code not in (200, 206):
                status = f"{answer.status_code} {answer.reason_phrase}".strip()
                raise _Failure(f"{constants.ENDPOINT} answered {status} for {file.repo}")
            offset = start if answer.status_code == 206 else 0
            for chunk in answer.iter_bytes(2**18):
                yield offset, chunk
                offset += len(chunk)
    except _Failure:
        raise
    except Exception as error:
        raise _CutOff(f"the transfer of {file.repo} was cut off ({_summary(error)})") from error


def _summary(error: Exception) -> str:
    text = str(error).partition("\n")[0].rstrip(".")
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
