"""`convert --where`: the events that the window would list under a filter."""

from argparse import Namespace
from contextlib import closing

from app.cli.compare import our_table
from app.model.event_list.fields import LIST_FIELDS, Needs, filter_fields
from app.model.event_list.ordering import Query, arrange
from app.model.filter import FilterError, parse_filter
from app.model.labels.book import LabelBook
from app.model.labels.identity import run_id
from app.model.labels.labelling import given_column, recalled_setup
from app.model.labels.store import LabelStore
from app.model.source import EventNames
from recon import EventFile, InputError, Settings
from recon.base.arrays import Ints
from recon.base.user_folders import data_folder
from recon.records.table import steps_of
from recon.study.calibration.health import Health
from recon.study.figures.comparison import Tracks
from recon.study.figures.run import Rivalry, Run


def listed_positions(options: Namespace, file: EventFile, settings: Settings) -> Ints:
    """The file is reconstructed, and its labels are read, only if the filter asks about them."""
    names, book, run = EventNames.of(file), None, None
    query = _query(options.where, file)
    if Needs.LABELS in query.needs:
        with closing(LabelStore(data_folder() / "labels.sqlite")) as store:
            scanner, labels = recalled_setup(store)
            book = LabelBook(store, run_id(file.paths, names.numbers, file.tree), names.numbers, scanner)
        _query(options.where, file, label=(*labels, *book.tally()))
    if Needs.RUN in query.needs:
        rivalry = Rivalry.among(Tracks.in_file(file)) if Needs.OTHERS in query.needs else None
        table, unused = our_table(options, file), Health.empty(file.geometry)
        _query(options.where, file, steps=steps_of(table.rows))
        run = Run(table=table, geometry=file.geometry, settings=settings, health=unused, rivalry=rivalry)
    given = {name: given_column(names, book, name) for name in query.names if Needs.RUN not in LIST_FIELDS[name].needs}
    return arrange(query, given, len(file), run).positions


def _query(
    text: str, file: EventFile, label: tuple[str, ...] | None = None, steps: tuple[str, ...] | None = None
) -> Query:
    """Any label or step passes until they are known."""
    pair = ("ours", "theirs") if file.track_sources else None
    try:
        return Query(parse_filter(text, filter_fields(Needs.NOTHING, file.has_truth, label, steps, pair)))
    except FilterError as error:
        raise InputError(f"--where: {error}".replace("the File menu attaches", "--tracks attaches")) from None
