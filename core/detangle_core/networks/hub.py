"""Finding, downloading and checking files of the Hugging Face Hub.

The transfer uses the hub's own HTTP client, so its settings for proxies, mirrors and offline use
hold. `hf_hub_download` is not used, because it retries for minutes and checks no checksum.
"""

import os
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from detangle_core.errors import DetangleError
from detangle_core.files import move_patiently, sha256_of
from detangle_core.progress import Progress, no_progress

FOLDER_VARIABLE = "DETANGLE_MODELS"
ANSWER_SECONDS = 5.0
ATTEMPTS = 3  # at a transfer that is cut off, or that a busy server refuses
BUSY_STATUSES = (429, 500, 502, 503, 504)
USUAL_WAIT = 2  # seconds, if a busy server does not say how long
LONGEST_WAIT = 60  # if it asks for more, the user is told at once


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


class _PassingFailure(_Failure):
    """Trying again may help, after this many seconds."""

    def __init__(self, cause: str, seconds: float = 0) -> None:
        super().__init__(cause)
        self.seconds = seconds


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

    def report(received: int, instead: str = "") -> None:
        done = before + received
        progress(instead or f"{done / 1e6:.0f} of {total / 1e6:.0f} MB", done / total)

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
    from huggingface_hub import constants, is_offline_mode

    if is_offline_mode():
        raise _Failure("HF_HUB_OFFLINE is set")
    try:
        _client().head(constants.ENDPOINT, timeout=ANSWER_SECONDS, follow_redirects=False)
    except Exception as error:  # a proxy's errors and bad settings have no common class
        raise _Failure(f"{constants.ENDPOINT} cannot be reached ({_summary(error)})") from error


def _client() -> Any:
    """The hub's HTTP client. It refuses proxies written `socks://`, as GNOME writes SOCKS 5."""
    from huggingface_hub import get_session

    written = {
        name: value
        for name, value in os.environ.items()
        if name.lower().endswith("_proxy") and value.startswith("socks://")
    }
    os.environ.update({name: value.replace(":", "5:", 1) for name, value in written.items()})
    try:
        return get_session()
    finally:
        os.environ.update(written)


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


def _download(file: HubFile, folder: Path, report: Callable[..., None]) -> Path:
    """What has arrived is kept if the transfer stops, and the next one goes on from there."""
    partial = folder / f".{file.local_name}.part"
    for attempt in range(1, ATTEMPTS + 1):
        try:
            _complete(file, partial, report)
            break
        except _PassingFailure as failure:
            if attempt == ATTEMPTS or failure.seconds > LONGEST_WAIT:
                raise
            again = time.monotonic() + failure.seconds
            while (left := again - time.monotonic()) > 0:
                report(partial.stat().st_size, f"The server is busy. Trying again in {left:.0f} s")
                time.sleep(min(left, 0.2))
        except OSError:
            partial.unlink(missing_ok=True)  # a full disk gets its space back
            raise
    if sha256_of(partial) != file.sha256:
        partial.unlink()
        raise _Failure(f"the file of {file.repo} arrived with the wrong checksum")
    return move_patiently(partial, folder / file.local_name)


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
        if stream.tell() < file.size:  # a server that states no length can stop without an error
            raise _PassingFailure(f"the transfer of {file.repo} was cut off")


def _chunks(file: HubFile, start: int) -> Generator[tuple[int, bytes], None, None]:
    """The file's bytes with their offsets. The request carries no token."""
    from huggingface_hub import constants

    headers = {"Accept-Encoding": "identity"}
    if start:
        headers["Range"] = f"bytes={start}-"
    timeout = constants.HF_HUB_DOWNLOAD_TIMEOUT
    try:
        with _client().stream("GET", file.address, headers=headers, timeout=timeout) as answer:
            offset = start if answer.status_code == 206 else 0
            _require_file(answer, file, offset)
            for chunk in answer.iter_bytes(2**18):
                yield offset, chunk
                offset += len(chunk)
    except _Failure:
        raise
    except Exception as error:
        cause = f"the transfer of {file.repo} was cut off ({_summary(error)})"
        raise _PassingFailure(cause) from error


def _require_file(answer: Any, file: HubFile, offset: int) -> None:
    """Raise unless the answer is the file from `offset` on, before it replaces what has arrived."""
    from huggingface_hub import constants

    status = f"{answer.status_code} {answer.reason_phrase}".strip()
    cause = f"{constants.ENDPOINT} answered {status} for {file.repo}"
    if answer.status_code in BUSY_STATUSES:
        seconds = _seconds_to_wait(answer.headers)
        advice = f", and asks to wait {seconds} seconds" if seconds > LONGEST_WAIT else ""
        raise _PassingFailure(cause + advice, seconds)
    if answer.status_code not in (200, 206):
        raise _Failure(cause)
    rest = str(file.size - offset)
    is_page = answer.headers.get("Content-Type", "").lower().startswith("text/html")
    if answer.headers.get("Content-Length", "" if is_page else rest) != rest:
        raise _Failure(
            f"something else arrived in place of the file of {file.repo}, "
            "perhaps the login page of a network or a proxy"
        )


def _seconds_to_wait(headers: Mapping[str, str]) -> int:
    from huggingface_hub.utils import parse_ratelimit_headers

    if (seconds := headers.get("Retry-After", "")).isdecimal():
        return int(seconds)
    limit = parse_ratelimit_headers(headers)  # the hub states this with every answer
    return limit.reset_in_seconds if limit and not limit.remaining else USUAL_WAIT


def _summary(error: Exception) -> str:
    text = str(error).partition("\n")[0].rstrip(".")
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
