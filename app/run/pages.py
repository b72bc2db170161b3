"""The tabs of a run's pictures."""

from functools import partial

from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QResizeEvent, QShowEvent
from PyQt6.QtWidgets import QCheckBox, QComboBox, QWidget

from app.model.event_list.fields import needs_for
from app.run.model import RunModel
from app.run.picture_view import PictureView
from app.views.plots import PlotCanvas
from app.widgets.parts import column_of, plain_label, plain_tooltip, row_of
from recon.records.table import QUANTITIES, applies

_TALL = 700  # pixels of height, from which the plots under a map take two rows


class Page(PlotCanvas):
    """It is drawn afresh when the figures change, but only while it can be seen."""

    def __init__(self, model: RunModel, name: str) -> None:
        super().__init__(model.session)
        self._model, self._name, self._enlarged, self._columns = model, name, "", 0
        self.views: list[PictureView] = []  # those on the page
        self._made: dict[object, PictureView] = {}
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the event list
        self.ci.setContentsMargins(6, 2, 12, 4)
        self.ci.layout.setHorizontalSpacing(16)
        self.ci.layout.setVerticalSpacing(4)
        self.scene().sigMouseMoved.connect(self._point_at)
        model.changed.connect(self._refresh)
        model.events.query_changed.connect(self._show_pick)

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._refresh()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if event is not None and (event.size().height() < _TALL) != (event.oldSize().height() < _TALL):
            self._refresh()

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        pictures = self._model.digest.pages.get(self._name, []) if self._model.digest else []
        pictures = [each for each in pictures if each.title == self._enlarged] or pictures
        has_scale = [bool(each.image and each.image.label) for each in pictures]
        columns = 3 if any(has_scale) and self.height() < _TALL else 1 if len(pictures) < 3 else 2
        pictures = pictures[: 4 if columns == 3 else None]
        keys = list(enumerate(has_scale))[: len(pictures)]
        for key in set(keys) - self._made.keys():
            self._made[key] = PictureView(self, self._model, self._enlarge)
        if (views := [self._made[key] for key in keys]) != self.views or not views or columns != self._columns:
            self._lay_out(views, columns, any(has_scale))
        for view, picture in zip(views, pictures, strict=True):
            view.show(picture)

    def _lay_out(self, views: list[PictureView], columns: int, leads: bool) -> None:
        """The first takes a whole row if it `leads`, and so does one that is left over."""
        self.views, self._columns = views, columns
        self.ci.clear()
        for index, view in enumerate(views):
            row, column = divmod(index + (columns - 1) * (leads and index > 0), columns)
            is_alone = column == 0 and index in (len(views) - 1, 0 if leads else None)
            self.ci.addItem(view.plot, row, column, colspan=columns if is_alone else 1)
            self.ci.layout.setRowStretchFactor(row, 3 if leads and not row else 2)
        if not views and self.session.fit_hidden:
            self.ci.addLabel("Blind mode hides these plots.", 0, 0, color=self.session.theme.muted)

    def _enlarge(self, title: str) -> None:
        self._enlarged = "" if title == self._enlarged else title
        self._refresh()

    def _show_pick(self) -> None:
        for view in self.views:
            view.show_pick()

    def _point_at(self, point: QPointF) -> None:
        for view in self.views:
            view.point_at(point)


class AnyQuantityPage(QWidget):
    """A histogram of any quantity, and the efficiency against any."""

    def __init__(self, model: RunModel) -> None:
        super().__init__()
        self._model = model
        self.plots, self.boxes = Page(model, "any"), {"histogram": QComboBox(), "against": QComboBox()}
        self.accepted_only, self.log = QCheckBox("accepted only"), QCheckBox("log")
        for name, box in self.boxes.items():
            box.setMaxVisibleItems(30)
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(11)
            box.textActivated.connect(partial(self._choose, name))
        for control in (*self.boxes.values(), self.accepted_only, self.log):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # the keys stay with the event list
        self.accepted_only.toggled.connect(partial(self._choose, "accepted_only"))
        self.log.toggled.connect(partial(self._choose, "log"))
        first = (plain_label("Histogram of"), self.boxes["histogram"], self.accepted_only, self.log)
        controls = row_of(*first, None, plain_label("Efficiency against"), self.boxes["against"])
        controls.setContentsMargins(8, 4, 8, 0)
        self.setLayout(column_of(controls, self.plots, stretch=self.plots))
        self._offered: list[str] = []
        model.changed.connect(self._offer)
        self._offer()

    def _choose(self, which: str, value: object) -> None:
        self._model.choose(**{which: value})

    def _offer(self) -> None:
        """Those that the file and blind mode allow."""
        model, results = self._model, self._model.runner.results
        notable, has_field = results.notable if results else frozenset[str](), model.session.geometry.has_field
        names = sorted(
            name
            for name, each in QUANTITIES.items()
            if each.kind in (int, float)
            and applies(name, notable | {model.choice.histogram, model.choice.against}, has_field)
            if (model.shows_truth or not each.needs_truth) and not needs_for(each) & model.events.hidden
        )
        if names == self._offered:
            return
        self._offered = names
        for which, box in self.boxes.items():
            box.clear()
            box.addItems(names)
            for index, name in enumerate(names):
                box.setItemData(index, plain_tooltip(QUANTITIES[name].help), Qt.ItemDataRole.ToolTipRole)
            if view := box.view():
                view.setMinimumWidth(view.sizeHintForColumn(0) + 30)
            chosen = getattr(self._model.choice, which)
            box.setCurrentText(chosen if chosen in names else "nhit")
            self._choose(which, box.currentText())
        self.accepted_only.setChecked(self._model.choice.accepted_only and not self._model.session.fit_hidden)
        self.accepted_only.setEnabled(not self._model.session.fit_hidden)
