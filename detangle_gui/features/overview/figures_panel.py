"""The set's figures as bar charts. A click on a bar narrows the grid to what it counts."""

from PySide6.QtCore import QMarginsF, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QProgressBar, QTreeWidgetItem, QWidget

from detangle_core.datasets.overview.figures import Group, Topic, headline, part_name, rows_of
from detangle_core.datasets.overview.query import Choice
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Part
from detangle_core.labels.palette import class_colours
from detangle_core.words import counted
from detangle_gui.features.overview.survey import Survey
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import column, label, note, plain_tip, push_button
from detangle_gui.widgets.photo_list import STATUS_ICONS
from detangle_gui.widgets.tables import BARS, BarDelegate, PlainTable

_MEANINGS = {
    Topic.STATUS: "How many photos have each status. The total above counts the approved as done.",
    Topic.OUTLIERS: "How many photos are worth a second look. Heads, arms and legs are counted "
    "by their separate pieces, so a limb that something cuts in two counts twice.",
    Topic.CROWD: "How many labelled photos show this number of people.",
    Topic.PARTS: "Each part's share of all the people's pixels.",
    Topic.CLASSES: "Each class's share of all the pixels that have a class.",
    Topic.CORRECTED: "How many photos had this share of their draft changed.",
    Topic.DOUBT: "How many photos have this share of their prediction in doubt.",
    Topic.AUTHOR: "How many photos each person edited last.",
    Topic.COMMENTS: "How many photos have a comment that is not resolved.",
}


class FiguresPanel(QWidget):
    toggled = Signal(object)

    def __init__(self, survey: Survey, drafting: QWidget) -> None:
        super().__init__()
        self._survey = survey
        self._choices: list[Choice | None] = []
        self.headline = label(role="heading", wrap=True)
        self._done = QProgressBar(textVisible=False)
        self._done.setProperty("role", "good")
        self.remark = note()
        self.resume = push_button("Measure the rest", survey.start)
        self.bars = _Bars()
        self.bars.itemClicked.connect(self._toggle)
        top = column(self.headline, self._done, drafting, self.remark, self.resume, margin=4)
        self.setLayout(column(top, self.bars, margin=6))

    def show_figures(self, chosen: frozenset[Choice]) -> None:
        table, figures = self._survey.table, self._survey.figures
        waiting = len(table.census.waiting)
        known = self._survey.statuses_known
        self.headline.setText(headline(table) if known else "Reading the statuses…")
        self._done.setRange(0, max(1, table.size))
        self._done.setValue(int(table.done.sum()))
        self.remark.setText(
            f"The people of {counted(waiting, 'photo')} are not counted yet."
            if waiting
            else "Click a bar to see its photos."
        )
        self.resume.setVisible(bool(waiting) and self._survey.paused)
        scroll, current = self.bars.verticalScrollBar().value(), self.bars.currentIndex().row()
        self.bars.clear()
        self._choices, own_colours = [], _colours(table.class_set)
        for topic, groups in figures.items():
            rows = rows_of(topic, groups)
            if not rows or (topic is Topic.STATUS and not known):
                continue
            self._add_heading(topic)
            usual = theme.colours().warning if topic is Topic.OUTLIERS else theme.colours().accent
            longest = max(groups[name].amount for name in rows)
            for name, words in rows.items():
                item = self.bars.add_row(name, "", words, tip=_tip(name, groups[name]))
                if share := groups[name].amount / longest:
                    item.setData(1, BARS, [(float(share), own_colours.get((topic, name), usual))])
                if (topic, name) in chosen:
                    for place in range(3):
                        item.setBackground(place, theme.colours().selected)
                self._choices.append((topic, name))
        self.bars.choose_row(current)
        self.bars.doItemsLayout()
        self.bars.verticalScrollBar().setValue(scroll)

    def item_of(self, choice: Choice) -> QTreeWidgetItem | None:
        return self.bars.topLevelItem(self._choices.index(choice))

    def _add_heading(self, topic: Topic) -> None:
        item, font = self.bars.add_row(topic, tip=plain_tip(_MEANINGS[topic])), self.bars.font()
        font.setWeight(font.Weight.DemiBold)
        item.setFont(0, font)
        item.setFirstColumnSpanned(True)
        item.setTextAlignment(0, Qt.AlignmentFlag.AlignBottom)
        item.setSizeHint(0, self.bars.fontMetrics().size(0, topic) * 1.7)
        self._choices.append(None)

    def _toggle(self, item: QTreeWidgetItem) -> None:
        if choice := self._choices[self.bars.indexOfTopLevelItem(item)]:
            self.toggled.emit(choice)


class _Bars(PlainTable):
    def __init__(self) -> None:
        super().__init__(["", "", ""], wide=1, numbers=[2])
        self.setHeaderHidden(True)
        self.setUniformRowHeights(False)
        self.setVerticalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setItemDelegateForColumn(1, BarDelegate(self, QMarginsF(2, 6, 2, 6)))
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Fixed)
        self.setColumnWidth(0, self.fontMetrics().horizontalAdvance("Head and legs, no torso") + 14)


def _tip(name: str, group: Group) -> str:
    people = "" if group.people is None else counted(len(group.people), "person", "people") + " in "
    return plain_tip(f"{name}\n{people}{counted(len(group.photos), 'photo')}")


def _colours(class_set: ClassSet) -> dict[Choice, QColor]:
    """The colours of those groups that have one elsewhere in the window."""
    looks = STATUS_ICONS.items()
    classes = zip(class_set.names, class_colours(class_set), strict=True)
    return {
        **{(Topic.STATUS, each.words): getattr(theme.colours(), look[1]) for each, look in looks},
        **{(Topic.PARTS, part_name(part)): theme.part_colour(part) for part in Part},
        **{(Topic.CLASSES, name): QColor(*colour) for name, colour in classes},
    }
