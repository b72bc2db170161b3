"""A page of histograms, which holds those that the file and blind mode allow."""

from app.run.digest import Digest
from app.run.histogram_view import HistogramView
from app.run.model import RunModel
from app.run.page_plans import PagePlan
from app.run.plot_parts import RunCanvas


class HistogramPage(RunCanvas):
    def __init__(self, model: RunModel, page: PagePlan) -> None:
        super().__init__(model)
        self._all = [HistogramView(self, model, plan, self._enlarge) for plan in page.plans]
        self._enlarged: HistogramView | None = None
        self.views: list[HistogramView] | None = None  # those on the page
        model.events.query_changed.connect(self._show_pick)

    def refresh(self, digest: Digest | None) -> None:
        views = [view for view in self._all if digest and self.model.shows(digest.plots[view.name])]
        if self._enlarged is not None and self._enlarged in views:
            views = [self._enlarged]
        if views != self.views or not views:
            self._lay_out(views)
        if digest is not None:
            for view in views:
                view.show(digest)

    def _lay_out(self, views: list[HistogramView]) -> None:
        self.views = views
        self.ci.clear()
        columns = 1 if len(views) < 3 else 2
        for index, view in enumerate(views):
            is_alone = index == len(views) - 1 and index % columns == 0
            self.ci.addItem(view.plot, *divmod(index, columns), colspan=columns if is_alone else 1)
        if not views and self.session.fit_hidden:
            self.ci.addLabel("Blind mode hides these histograms.", 0, 0, color=self.session.theme.muted)

    def _enlarge(self, view: HistogramView) -> None:
        self._enlarged = None if view is self._enlarged else view
        self.refresh(self.model.digest)

    def _show_pick(self) -> None:
        for view in self.views or ():
            view.show_pick()
