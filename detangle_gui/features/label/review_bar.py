"""The review bar under the photo: who did the work, the verdict, and the way to the comments."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QLineEdit

from detangle_core.editing import review
from detangle_core.labels.record import Status
from detangle_core.storage.label_file import Summary
from detangle_core.storage.locks import account_name
from detangle_gui.canvas.captions import Strip
from detangle_gui.features.forms.dialogs import FormDialog
from detangle_gui.features.label.comments import Comments, local_time
from detangle_gui.features.label.moving_on import MovingOn
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.services import Services
from detangle_gui.widgets.controls import ActionButton, ElidedLabel, column, tool_button

_LONGEST_NAME = 64
_FILTERS: dict[str, Callable[[Summary], bool]] = {
    "To review": lambda summary: summary.status is Status.DONE,
    "Approved": lambda summary: summary.status is Status.APPROVED,
    "Sent back": lambda summary: summary.status is Status.SENT_BACK,
    "Open comments": lambda summary: summary.open_comments > 0,
}


class ReviewBar(Strip):
    """A bar that shows while reviewing, and on a photo that was sent back or has open comments."""

    def __init__(self, services: Services, context: ToolContext, moving_on: MovingOn) -> None:
        super().__init__()
        self._services, self._session = services, services.session
        self._context, self._moving_on = context, moving_on
        self._has_filters = False
        add = services.commands.add
        self._reviewing = add("review.show", self._turn)
        self._reviewing.setChecked(services.settings.get("reviewing", False))
        self._verdicts = [
            add("review.send_back", partial(self._give, Status.SENT_BACK)),
            add("review.approve", partial(self._give, Status.APPROVED)),
        ]
        self.comments = Comments(context)
        add("review.name", self._ask_name)
        self.who, self.work = ElidedLabel(), ElidedLabel()
        self.who.setProperty("role", "")
        lines = column(self.who, self.work, margin=0, spacing=0)
        self.line.addLayout(lines, 1)
        self.next_comment = tool_button(services.commands["review.next_comment"], text=True)
        self.line.addWidget(self.next_comment)
        self.line.addWidget(tool_button(services.commands["review.comment"], text=True))
        self._buttons = [ActionButton(action) for action in self._verdicts]
        for action, button in zip(self._verdicts, self._buttons, strict=True):
            action.setAutoRepeat(False)
            self.line.addWidget(button)
        folder = self._session.folder
        context.active_changed.connect(self._refresh)
        for signal in (context.settled, folder.files_changed, folder.summaries_changed):
            signal.connect(self._refresh)
        self._session.folder_opened.connect(lambda: self._offer_filters(afresh=True))
        folder.summaries_changed.connect(self._offer_filters)
        folder.reloaded.connect(self._tell_of_reload)
        self.hide()

    def _turn(self, on: bool) -> None:
        self._services.settings.set("reviewing", on)
        self._offer_filters(afresh=not on)
        self._refresh()

    def _refresh(self) -> None:
        document, reviewing = self._session.document, self._reviewing.isChecked()
        summary = self._session.folder.worklist.summary(document.photo) if document else Summary()
        asks = summary.status is Status.SENT_BACK or summary.open_comments > 0
        self.setVisible(self._context.active and document is not None and (reviewing or asks))
        self.who.set_text_and_tip(_who_did_it(summary))
        self.work.set_text_and_tip(_how_much_work(summary))
        count = summary.open_comments
        self.next_comment.defaultAction().setIconText(
            f"{count:,} open" if count else "Next comment"
        )
        for action, button in zip(self._verdicts, self._buttons, strict=True):
            action.setEnabled(reviewing and document is not None)
            button.setVisible(reviewing)
        self.comments.show(self._context.active, with_resolved=reviewing)

    def _offer_filters(self, *, afresh: bool = False) -> None:
        if self._has_filters and not afresh:
            return
        photo_list = self._services.photo_list
        wanted = self._reviewing.isChecked() or self._session.folder.worklist.is_under_review
        if wanted != self._has_filters:
            self._has_filters = wanted
            for name in _FILTERS:
                if wanted:
                    photo_list.add_filter(name, partial(self._passes, name))
                else:
                    photo_list.remove_filter(name)

    def _passes(self, name: str, photo: Path) -> bool:
        return _FILTERS[name](self._session.folder.worklist.summary(photo))

    def _give(self, verdict: Status) -> None:
        context, document = self._context, self._session.document
        if context.canvas.tool:
            context.canvas.tool.finish()
        if document is None or self._session.target != document.photo or not self.comments.send():
            return
        if context.edits.pending:
            context.tell("Your last edit is still being worked out.")
        elif not review.can_be_reviewed(document.record.status):
            context.tell(f"{self._session.name} is not done yet, so it cannot be reviewed.")
        elif not self._moving_on.is_too_soon(verdict):
            context.edit(review.set_status(verdict), lambda _: self._go_on(document.photo, verdict))

    def _go_on(self, photo: Path, verdict: Status) -> None:
        if waiting := self._session.folder.worklist.next_where(photo, _FILTERS["To review"]):
            self._session.go_to(waiting)
            self._moving_on.left(photo, verdict)
        else:
            self._context.tell(f"{verdict.words}. No other listed photo is waiting for review.")

    def _tell_of_reload(self) -> None:
        if document := self._session.document:
            who = document.record.author or "someone"
            self._context.tell(f"These labels were just changed by {who}, in another window.")

    def _ask_name(self) -> None:
        intro = (
            "Label files record this name with your edits, verdicts and comments. "
            "Exports leave it out unless you ask for it."
        )
        settings = self._services.settings
        dialog = FormDialog(self._services.parent, "Your name", intro, "Use this name", 420)
        name = QLineEdit(settings.get("name", ""), maxLength=_LONGEST_NAME)
        name.setPlaceholderText(account_name())
        dialog.form.addRow("&Name", name)
        dialog.accepted.connect(lambda: settings.set("name", name.text().strip()))
        dialog.open()
        name.setFocus()


def _who_did_it(summary: Summary) -> str:
    """For example "Approved by reviewer · edited by labeller, 3 May 14:05"."""
    status = summary.status.words + (f" by {summary.reviewer}" if summary.reviewer else "")
    edit = ", ".join(
        filter(None, (summary.author and f"by {summary.author}", local_time(summary.edited)))
    )
    return f"{status} · edited {edit}" if edit else status


def _how_much_work(summary: Summary) -> str:
    """For example "4 min spent · 12% of the draft changed (full networks)"."""
    words = []
    if seconds := summary.seconds:
        spent = f"{max(1, seconds):.0f} s" if seconds < 90 else f"{seconds / 60:,.0f} min"
        words.append(f"{spent} spent")
    if (share := summary.changed) is not None:
        amount = f"{share:.0%}" if share >= 0.01 else "under 1%" if share else "none"
        source = "supplied maps" if summary.networks == "maps" else f"{summary.networks} networks"
        words.append(f"{amount} of the draft changed ({source})")
    text = " · ".join(words)
    return text[:1].upper() + text[1:]
