"""The bar above the grid, which says what it shows: photos or people, which, and in what order."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QSizePolicy, QToolBar, QWidget

from detangle_core.datasets.overview.figures import AREAS, Topic, rows_of
from detangle_core.datasets.overview.query import (
    ASCENDING_FIRST,
    BY_DOUBT,
    BY_NAME,
    ORDERS,
    Choice,
    Query,
)
from detangle_core.labels.record import Status
from detangle_gui.features.overview.survey import Survey
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import add_check, menu_button, switcher, tool_button

_LONGEST_NAME = 24


class QueryBar(QToolBar):
    changed = Signal()
    doubt_wanted = Signal()

    def __init__(self, commands: Actions, survey: Survey) -> None:
        super().__init__()
        self._survey = survey
        self.query = Query()
        self._photos = commands.add("overview.photos", partial(self._change, by_person=False))
        self._people = commands.add("overview.people", partial(self._change, by_person=True))
        self._reverse = commands.add("overview.reverse", lambda on: self._change(descending=on))
        self.clear_filter = commands.add("overview.all", partial(self._change, groups=frozenset()))
        self.filter = menu_button(
            "Filter", "mdi6.filter-outline", tip="Show part of the set", fill=self._list_filters
        )
        self.sort = menu_button("Sort", tip="What to sort by", fill=self._list_orders)
        room = QWidget()
        room.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        for widget in (switcher(self._photos, self._people), self.filter, self.sort):
            self.addWidget(widget)
        self.addWidget(tool_button(self._reverse))
        self.addWidget(room)
        self._show()

    def toggle(self, choice: Choice) -> None:
        self._change(groups=self.query.groups ^ {choice})

    def show_least_sure(self) -> None:
        unlabelled = frozenset({(Topic.STATUS, Status.UNLABELLED.words)})
        self._change(by_person=False, groups=unlabelled, order=BY_DOUBT, descending=True)

    def start_afresh(self) -> None:
        self._change(groups=frozenset(), order=BY_NAME, descending=False)

    def _change(self, **changes: object) -> None:
        self.query = self.query._replace(**changes)  # type: ignore[arg-type]
        self._show()
        self.changed.emit()

    def _show(self) -> None:
        order = self.query.order
        name = order.lower() if isinstance(order, str) else f"area of {order[1].lower()}"
        self.sort.setText(_literal(f"Sort by {name[:_LONGEST_NAME]}"))
        (self._people if self.query.by_person else self._photos).setChecked(True)
        self._reverse.setChecked(self.query.descending)

    def _sort_by(self, order: str | Choice) -> None:
        self._change(order=order, descending=order not in ASCENDING_FIRST)
        if order == BY_DOUBT:
            self.doubt_wanted.emit()

    def _list_filters(self, menu: QMenu) -> None:
        for topic, groups in self._survey.figures.items():
            names = [n for n, g in groups.items() if g.amount or (topic, n) in self.query.groups]
            choices = menu.addMenu(topic.of_filter)
            for name in names:
                text = f"{_literal(name)}\t{len(groups[name].photos):,}"
                chosen = (topic, name) in self.query.groups
                add_check(choices, text, chosen, partial(self.toggle, (topic, name)))
            if topic is Topic.DOUBT:
                choices.addAction("Rate every photo", self.doubt_wanted.emit)
            choices.setEnabled(not choices.isEmpty())

    def _list_orders(self, menu: QMenu) -> None:
        for order in ORDERS:
            add_check(menu, order, order == self.query.order, partial(self._sort_by, order))
        for topic in AREAS:
            areas = menu.addMenu(topic)
            for name in rows_of(topic, self._survey.figures[topic]):
                chosen = (topic, name) == self.query.order
                add_check(areas, _literal(name), chosen, partial(self._sort_by, (topic, name)))
            areas.setEnabled(not areas.isEmpty())


def _literal(name: str) -> str:
    """The name escaped for a menu, which reads ampersands and tabs as markup."""
    return " ".join(name.split()).replace("&", "&&")
