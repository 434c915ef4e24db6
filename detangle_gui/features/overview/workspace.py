"""Puts the Overview workspace together."""

from collections import defaultdict
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QToolButton, QWidget

from detangle_core.datasets.overview.figures import Topic
from detangle_core.datasets.overview.query import BY_NAME, Query, arrange
from detangle_core.words import counted
from detangle_gui.features.overview import grid
from detangle_gui.features.overview.drafting import Drafting
from detangle_gui.features.overview.figures_panel import FiguresPanel
from detangle_gui.features.overview.grid import CellPainter
from detangle_gui.features.overview.marking import Marking
from detangle_gui.features.overview.query_bar import QueryBar
from detangle_gui.features.overview.survey import Survey
from detangle_gui.features.services import Services, Workspace
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    ElidedLabel,
    EmptyState,
    column,
    dress_as_panel,
    label,
    menu_button,
    row,
    slider,
    switcher,
    tool_button,
    widget_of,
)
from detangle_gui.widgets.thumbnails import Thumbnails

LISTED = "As in the overview"
_HINT = "Double-click to open a photo. Drag, Shift+click or Ctrl+click to select several."


class OverviewWorkspace(Workspace):
    manual_page = "docs/overview.md"
    side_title = "Figures"
    panels = ()
    lists_photos = False
    shows_photo = False

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(services, name)
        self.pictures = Thumbnails(self, services.tasks)
        self.survey = Survey(services)
        self.grid = grid.TileGrid()
        self.cells = CellPainter(self.grid, services, self.survey, self.pictures)
        self.grid.setItemDelegate(self.cells)
        self.bar = self.options_bar = QueryBar(self.commands, self.survey)
        self.drafting = Drafting(services, self.survey, self.bar.show_least_sure)
        self.figures = self.side_panel = FiguresPanel(self.survey, self.drafting)
        self.marking = Marking(services, self.selected_photos)
        self.undo_stack = self.marking.undo_stack
        self._seeks_open_photo = False
        self._add_looks()
        self._page = self._lay_out()

        self.survey.changed.connect(self._show)
        services.drafts.forgotten.connect(self.pictures.clear)
        self.undo_stack.indexChanged.connect(self.session.history_changed)
        self.bar.changed.connect(self._query_changed)
        self.bar.doubt_wanted.connect(self._rate)
        self.figures.toggled.connect(self.bar.toggle)
        self.grid.opened.connect(self._open)
        self.grid.view_changed.connect(self._remember_zoom)
        self.grid.selectionModel().selectionChanged.connect(self._show_selection)
        self.grid.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.grid.addActions([*self.marking.actions, self._export])
        self.session.folder_opened.connect(self._enter_folder)
        self.session.target_changed.connect(self._reveal_open_photo)
        self.commands["view.outline"].toggled.connect(self._restyle)
        theme.signals.changed.connect(self._restyle)
        self.session.classes.changed.connect(self._restyle)
        self._show()
        services.tasks.urgent = self._is_filling

    def activate(self) -> None:
        self.services.shell.hint(_HINT)
        self.services.shell.cover_photo(self._page, self.grid)
        self._restyle()
        self._reveal_open_photo()
        self.survey.start()
        self.drafting.look_again()

    def deactivate(self) -> None:
        self.survey.stop()
        self.pictures.want([])
        self.services.drafts.withdraw(self._rated)

    def selected_photos(self) -> list[Path]:
        return self._photos(self.grid.tiles.photos[self.grid.selected_rows()])

    def _is_filling(self) -> bool:
        is_behind = self.session.root is not None and self._filled_with is not self.session.photos
        return self.active and (is_behind or self.pictures.busy)

    def _photos(self, places: np.ndarray) -> list[Path]:
        return [self.survey.photos[place] for place in dict.fromkeys(places.tolist())]

    def _add_looks(self) -> None:
        settings = self.services.settings
        self._colours = {
            kind: self.commands.add(f"overview.colour_{kind}", partial(self._colour_by, kind))
            for kind in ("person", "part", "class")
        }
        tip = "The size of the pictures. Ctrl+wheel also changes it."
        self.zoom = slider(grid.SMALLEST, grid.LARGEST, tip=tip, width=120)
        self.zoom.valueChanged.connect(self.grid.set_edge)
        self.zoom.setValue(min(max(settings.get("overview/size", grid.USUAL), 0), grid.LARGEST))
        self.bar.addWidget(label("Colour by ", "note"))
        colours = switcher(*self._colours.values())
        self._by_class = colours.findChildren(QToolButton)[-1]
        self.bar.addWidget(colours)
        self.bar.addSeparator()
        self.bar.addWidget(self.zoom)

    def _lay_out(self) -> QWidget:
        self.showing, self.selection = ElidedLabel(), label()
        self._show_all = tool_button(self.bar.clear_filter, text=True)
        self.set_status = menu_button("Set status", tip="Give all the selected photos one status")
        self.set_status.menu().addActions(self.marking.actions)
        self._export = self.commands.add("overview.export", self.commands["file.export"].trigger)
        export = tool_button(self._export, text=True)
        line = self._show_all, self.showing, self.selection, self.set_status, export
        strip = widget_of(row(*line, margin=(8, 2, 6, 2), stretch=[self.showing]))
        dress_as_panel(strip)
        self._empty = EmptyState("mdi6.filter-off-outline", "", "")
        self._empty.setParent(self.grid.viewport())
        self.grid.viewport().setLayout(column(self._empty))
        return widget_of(column(strip, self.grid, margin=0, spacing=0))

    def _colour_by(self, kind: str) -> None:
        self.services.settings.set("overview/colour", kind)
        self._restyle()

    def _restyle(self) -> None:
        offered = ["person", "part"]
        if self.session.classes.set.classes:
            offered.append("class")
        colour = self.services.settings.get("overview/colour", "")
        colour = colour if colour in offered else "part"
        self._colours[colour].setChecked(True)
        self._by_class.setVisible("class" in offered)
        self.cells.restyle(
            palette=theme.label_palette(),
            by_person=colour == "person",
            by_class=colour == "class",
            part_lines=colour == "person",
            outline_only=self.commands["view.outline"].isChecked(),
        )
        self.figures.show_figures(self.bar.query.groups)

    def _remember_zoom(self) -> None:
        if self.zoom.value() != round(self.grid.edge):
            with QSignalBlocker(self.zoom):
                self.zoom.setValue(round(self.grid.edge))
        if self.services.settings.get("overview/size", grid.USUAL) != self.zoom.value():
            self.services.settings.set("overview/size", self.zoom.value())

    def _enter_folder(self) -> None:
        self.bar.start_afresh()
        self._list_like_the_grid()

    def _query_changed(self) -> None:
        self._show()
        self.grid.scrollToTop()
        if self.active:
            self.grid.setFocus()

    def _show(self) -> None:
        survey, query = self.survey, self.bar.query
        self.cells.order = query.order
        self.grid.set_upright(query.by_person)
        self.grid.set_tiles(arrange(survey.table, survey.figures, query))
        self.cells.ask_for_pictures()
        self._filled_with = survey.photos
        self.figures.show_figures(query.groups)
        shown = len(self.grid.tiles.photos)
        total = len(survey.table.people) if query.by_person else survey.table.size
        text = counted(total, "person", "people") if query.by_person else counted(total, "photo")
        if query.groups:
            text = f"{shown:,} of {text}. {_filter_words(query)}"
        self.showing.set_text_and_tip(text)
        self._show_all.setVisible(bool(query.groups))
        self._empty.setVisible(not shown and bool(survey.photos))
        if query.groups:
            self._empty.set_text("Nothing matches", "Press Show all to take the filter off.")
        else:
            self._empty.set_text("No people yet", "Each labelled person gets a picture here.")
        self._show_selection()
        if self._seeks_open_photo:
            self._reveal_open_photo()

    def _show_selection(self) -> None:
        photos = self.selected_photos()
        self.selection.setText(f"{counted(len(photos), 'photo')} selected" if photos else "")
        self.set_status.setEnabled(bool(photos))
        for action in (self._export, *self.marking.actions):
            action.setEnabled(bool(photos))

    def _reveal_open_photo(self) -> None:
        """Scroll to the open photo. This is tried again until the folder's tiles are there."""
        tiles, target = self.grid.tiles, self.session.target
        self._seeks_open_photo = not self.survey.photos
        if self.active and target and target in self.session.folder.worklist and self.survey.photos:
            rows = np.flatnonzero(tiles.photos == self.survey.photos.index(target))
            if len(rows) and self.grid.currentIndex().row() not in rows:
                self.grid.reveal(int(rows[0]))

    def _open(self, row: int) -> None:
        session, tiles = self.session, self.grid.tiles
        photo, person = self.survey.photos[tiles.photos[row]], int(tiles.people[row])

        def select_person() -> None:
            if session.path == photo:
                session.selection.select_person(person)

        self._list_like_the_grid()
        self.services.shell.show_workspace("Label")
        if session.path == photo:
            select_person()
        else:
            session.photo_opened.connect(select_person, Qt.ConnectionType.SingleShotConnection)
        session.go_to(photo)

    def _list_like_the_grid(self) -> None:
        """Give the photo list the grid's filter and order, so that Label goes through the same."""
        photo_list, query = self.services.photo_list, self.bar.query
        photos = self._photos(self.grid.tiles.photos)
        if query.groups:
            photo_list.add_filter(LISTED, frozenset(photos).__contains__)
            photo_list.choose_filter(LISTED)
        else:
            photo_list.remove_filter(LISTED)
        if (query.order, query.descending) != (BY_NAME, False):
            photo_list.offer_order(LISTED, dict(zip(photos, count(1), strict=False)), "Place")
            photo_list.choose_order(LISTED)
        else:
            photo_list.withdraw_order(LISTED)

    def _rate(self) -> None:
        photos = dict.fromkeys([*self._photos(self.grid.tiles.photos), *self.survey.photos])
        self.services.drafts.want(photos, self._rated)

    def _rated(self, failures: str) -> None:
        if failures:
            self.services.messages.warn(failures, key="drafts")


def _filter_words(query: Query) -> str:
    names: dict[Topic, list[str]] = defaultdict(list)
    for topic, name in sorted(query.groups):
        names[topic].append(" ".join(name.split()))
    return " ".join(f"{topic.of_filter}: {' or '.join(names[topic])}." for topic in names)
