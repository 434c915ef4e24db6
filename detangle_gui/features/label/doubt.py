"""Where drafts may be wrong: a layer on the photo, the doubtful limbs, and an order of photos."""

from functools import partial

import numpy as np
from PySide6.QtCore import QObject, QRectF, Qt
from PySide6.QtGui import QPainter

from detangle_core.editing.adoption import changeable_pixels
from detangle_core.editing.limbs import give_to_next_owner
from detangle_core.editing.requests import Edit
from detangle_core.explain.outlines import outline_of
from detangle_core.labels.masks import grown
from detangle_core.method.doubt import DoubtfulLimb, doubtful_limbs, doubtful_places
from detangle_core.storage.worklist import UNREVIEWED
from detangle_gui.canvas import RasterItem
from detangle_gui.canvas.drawing import Drawing, outline_path, paint_rim
from detangle_gui.canvas.pictures import hatched
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestQueue

_KEY = "doubt"
_MARGIN = 2  # working pixels between a limb and the line around it

_ORDER = "Least sure first"
_MESSAGE = "least sure"


class DoubtLayer(QObject):
    """Hatches doubtful places, except those that are painted, ignored, locked or hidden."""

    def __init__(self, context: ToolContext, workspace: str) -> None:
        super().__init__(context)
        self._session, self._layers = context.session, context.layers
        self.item = RasterItem()
        self._queue = LatestQueue(context.tasks)
        self._drawn: object = None
        self._action = context.commands.add("view.doubt", lambda on: self._layers.show(_KEY, on))
        tip = context.commands.tip("view.doubt")
        self._layers.add(
            _KEY, "Doubtful places", self.item, opacity=0.8, tip=tip, workspace=workspace
        )
        self._layers.changed.connect(self._refresh)
        context.settled.connect(self._refresh)
        self._session.photo_opened.connect(lambda: self.item.set_image(None))

    def _refresh(self) -> None:
        shown = self._layers.is_shown(_KEY)
        self._action.setChecked(shown)
        document, result = self._session.document, self._session.result
        wanted = (result, document.basis) if shown and document and result else None
        if wanted == self._drawn:
            return
        self._drawn = wanted
        self._queue.forget()
        if not (shown and document and result):
            self.item.set_image(None)
            return
        free = changeable_pixels(document, result)

        def picture() -> np.ndarray:
            return hatched(doubtful_places(result) & free)

        self._queue.run(picture, lambda image: self.item.set_image(image, result.scale))


class DoubtfulLimbs(Drawing):
    """Outlines one doubtful limb after another, and gives it to its next likeliest owner."""

    def __init__(self, context: ToolContext) -> None:
        super().__init__()
        self._context, self._session = context, context.session
        self.current: DoubtfulLimb | None = None
        self._working_shape = 1, 1
        self._visited: set[complex] = set()
        context.canvas.add_overlay(self)
        context.commands.add("limb.next", self.go_to_next)
        context.commands.add("limb.next_owner", self.give_to_next_owner)
        self._session.photo_opened.connect(self.start_afresh)

    def draw(self, painter: QPainter) -> None:
        if self.current:
            box, mask = self.current.area
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            outline = outline_of(grown(np.pad(mask, _MARGIN), _MARGIN), *box.grown(_MARGIN)[:2])
            paint_rim(painter, outline_path(outline), 2, Qt.PenStyle.DashLine)

    def go_to_next(self) -> None:
        """The closest calls come first. After the last, the outline goes away."""
        if (result := self._session.result) is None:
            self._context.tell("Doubtful limbs come with this photo's prediction.")
            return
        limbs = doubtful_limbs(result)
        waiting = [limb for limb in limbs if limb.place not in self._visited]
        if not waiting:
            self._context.tell(f"There is no {'other ' if self._visited else ''}doubtful limb.")
            self.start_afresh()
            return
        limb, self._working_shape = waiting[0], result.labelling.shape
        self._visited.add(limb.place)
        self.setScale(result.scale)
        self._show(limb)
        self._context.canvas.reveal(limb.place.real * result.scale, limb.place.imag * result.scale)
        chances = (f"person {person} {chance:.0%}" for person, chance in limb.chances.items())
        which = f"{limb.part.name.lower()}, {len(limbs) - len(waiting) + 1} of {len(limbs)}"
        offer = "Give it to the next", self.give_to_next_owner
        self._context.tell(f"Doubtful {which}: {', '.join(chances)}.", offer)

    def give_to_next_owner(self) -> None:
        if self.current is None:
            self.go_to_next()  # so that the user sees a limb before it changes
            return
        give = partial(give_to_next_owner, limb=self.current, working_shape=self._working_shape)
        part = self.current.part.name.lower()
        self._context.edit(
            Edit(f"Give {part} to its next owner", give, slow=True),
            lambda person: self._context.tell(f"The {part} is now person {person}'s."),
        )

    def start_afresh(self) -> None:
        self._visited.clear()
        self._show(None)

    def _show(self, limb: DoubtfulLimb | None) -> None:
        self.current = limb
        self.set_extent(QRectF(0, 0, *self._working_shape[::-1]) if limb else QRectF())


class LeastSure(QObject):
    """Offers the photo list an order by sureness, and has the photos drafted while it is chosen."""

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._session, self._list = services, services.session, services.photo_list
        self._list.order_chosen.connect(self._start)
        services.drafts.forgotten.connect(self._start)
        services.drafts.changed.connect(self._show)
        self._list.offer_order(_ORDER, {}, "Sureness")

    def _show(self) -> None:
        if self._list.order == _ORDER:
            known = self._services.drafts.known
            scores = {photo: round(100 * each.sureness, 1) for photo, each in known.items()}
            self._list.offer_order(_ORDER, scores, "Sureness")

    def _start(self) -> None:
        self._services.drafts.withdraw(self._finished)
        self._services.messages.dismiss(_MESSAGE)
        if self._list.order == _ORDER:
            worklist = self._session.folder.worklist
            photos = dict.fromkeys([*worklist.shown, *worklist.photos])
            drafts = (photo for photo in photos if worklist.summary(photo).status in UNREVIEWED)
            self._services.drafts.want(drafts, self._finished)
            self._show()

    def _finished(self, failures: str) -> None:
        messages, worklist = self._services.messages, self._session.folder.worklist
        first = worklist.next_unreviewed(None)
        if failures:
            messages.warn(failures, key=_MESSAGE)
        elif first and first != self._session.target:
            offer = "Open it", partial(self._session.go_to, first)
            messages.info(f"The least sure is {worklist.name(first)}.", action=offer, key=_MESSAGE)
