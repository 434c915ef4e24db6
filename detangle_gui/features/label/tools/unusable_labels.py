"""What the user can do about a label file that blocks its photo."""

from contextlib import suppress
from functools import partial

from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit
from detangle_core.errors import DetangleError
from detangle_core.labels.record import Record
from detangle_core.storage.store import LabelStore
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestQueue


class UnusableLabels:
    """Its messages go under `key`. Either way out keeps the old file under another name."""

    def __init__(self, services: Services, key: str) -> None:
        self._session, self._edits = services.session, services.edits
        self._messages, self._key = services.messages, key
        self._reading = LatestQueue(services.tasks)

    def offer_ways_out(self, document: Document) -> None:
        start_again = "Set aside and start again", partial(self._start_again, document)
        self._messages.error(document.blocked, action=start_again, key=self._key)

        def offer_scaling(record: Record | None) -> None:
            if record and document is self._session.document and document.blocked:
                (old_height, old_width), (height, width) = record.shape, document.shape
                self._messages.warn(
                    f"{document.photo.name} was labelled at {old_width} x {old_height} pixels, "
                    f"and is now {width} x {height}.",
                    action=("Scale the labels", partial(self._scale, document, record)),
                    other=start_again,
                    key=self._key,
                )

        if store := self._session.store:
            self._reading.run(partial(_labels_to_scale, store, document), offer_scaling)

    def _start_again(self, document: Document) -> None:
        if kept := self._set_aside(document):
            self._messages.info(kept, key=self._key)

    def _scale(self, document: Document, record: Record) -> None:
        from detangle_core.editing.rescaling import rescaled  # slow to import

        def scale(target: Document) -> None:
            target.replace(rescaled(record, target.shape))

        if kept := self._set_aside(document):
            self._messages.info(kept, key=self._key, stay=True)
            text = f"The labels of {document.photo.name} are scaled: check that they fit. {kept}"
            edit = Edit("Scale labels", scale, accepts_draft=False, slow=True)
            self._edits.submit(edit, lambda _: self._messages.info(text, key=self._key))

    def _set_aside(self, document: Document) -> str:
        """A sentence on where the file went, or "" if it stays."""
        if document is self._session.document and (documents := self._session.documents):
            with self._edits.reporting(document):
                return f"The old file is kept as {documents.set_aside(document)}."
        return ""


def _labels_to_scale(store: LabelStore, document: Document) -> Record | None:
    from detangle_core.editing.rescaling import is_resized  # slow to import

    with suppress(DetangleError):
        record = store.load(document.photo)
        if record and is_resized(record.shape, document.shape):
            return record
    return None
