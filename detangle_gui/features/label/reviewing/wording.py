"""Who did what to a photo, in words."""

from PySide6.QtCore import QDateTime, QLocale, Qt

from detangle_core.storage.label_file import Summary


def when(time: str) -> str:
    """In the local time zone, or "" if the text is no time."""
    moment = QDateTime.fromString(time, Qt.DateFormat.ISODate).toLocalTime()
    this_year = moment.date().year() == QDateTime.currentDateTime().date().year()
    return QLocale.c().toString(moment, "d MMM HH:mm" if this_year else "d MMM yyyy")


def who_did_it(summary: Summary) -> str:
    """For example "Approved by reviewer · edited by labeller, 3 May 14:05"."""
    status = summary.status.words + (f" by {summary.reviewer}" if summary.reviewer else "")
    edit = ", ".join(
        filter(None, (summary.author and f"by {summary.author}", when(summary.edited)))
    )
    return f"{status} · edited {edit}" if edit else status


def how_much_work(summary: Summary) -> str:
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
