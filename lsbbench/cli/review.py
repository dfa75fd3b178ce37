"""``lsbbench review``."""

import contextlib
import dataclasses
import getpass
import logging
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

from lsbbench.cli.messages import RunLog, logging_to_user, say, show_table
from lsbbench.cli.words import sort_words
from lsbbench.config.compose import Config, compose
from lsbbench.errors import InputError
from lsbbench.io.images.image_set import data_options, open_images
from lsbbench.review.candidates import Candidates
from lsbbench.review.journal import Journal
from lsbbench.review.report import sections
from lsbbench.review.server import HOST, listen, serve
from lsbbench.review.session import ReviewOptions, Session
from lsbbench.review.tables import table_candidates, write_reviewed
from lsbbench.settings.options import from_mapping, require_at_least, require_between
from lsbbench.survey.finished import Search

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    """The command's keys, but for ``data`` and ``population``."""

    port: int
    reviewer: str | None
    table: str | None
    out: str | None
    seed: int
    workers: int | None
    review: ReviewOptions

    def __post_init__(self) -> None:
        require_between(0, 65535, port=self.port)
        require_at_least(0, seed=self.seed)
        require_at_least(1, workers=self.workers)


KEYS = tuple(field.name for field in dataclasses.fields(Options))


def main(argv: Sequence[str]) -> int:
    """Run the command."""
    words = sort_words(argv)
    if words.multirun:
        raise InputError("A review can't be swept: leave out -m.")
    request, keys = words.request, [*KEYS, "data", "population"]
    if request.base or any("population" in word for word in request.overrides):
        keys.append("simulations")  # only then are the populations loaded, which takes time
    config = compose(dataclasses.replace(request, keys=keys))
    if config.pop("simulations", None):
        raise InputError("'simulations' has no meaning for this command. See --help.")
    if words.show_config:
        say(yaml.safe_dump(config, sort_keys=False, allow_unicode=True).rstrip())
        return 0
    options = from_mapping(Options, {key: config[key] for key in KEYS})
    reviewer = Journal.of(Path(), options.reviewer or _login()).reviewer

    with logging_to_user(words.verbose) as run_log, contextlib.ExitStack() as stack:
        # First, so that a busy port is found before the mocks are made.
        listener = stack.enter_context(listen(options.port)) if options.review.serve else None
        session = Session(_open(config, options, run_log), reviewer, options.review.categories)
        if listener:
            session.journal.require_writable()
            _warn_of_earlier_verdicts(session)
            serve(session, listener, lambda port: _announce(session, port))
            say()
        report(session)
        folder = session.candidates.folder
        if options.table:
            say(f"The table with its verdicts is {write_reviewed(session.candidates)}.")
        else:
            say(f"For the catalogue with its verdicts: lsbbench export {shlex.quote(str(folder))}")
    return 0


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("Your account has no name. Set reviewer=NAME.") from None


def _open(config: Config, options: Options, run_log: RunLog) -> Candidates:
    files, count = config["data"]["files"], options.review.mocks
    is_run = len(files) == 1 and not Path(files[0]).expanduser().is_file()
    if not files or not (is_run or options.table):
        raise InputError("Name a run of `lsbbench detect`, or images and table=FILE. See --help.")
    if config.get("population") and not count:
        raise InputError("population describes the mocks: also set review.mocks to their number.")
    if count and options.table:
        raise InputError(
            "review.mocks needs a run's pipeline to measure them, and a table has none."
        )
    if bool(options.table) != bool(options.out):
        raise InputError("table and out go together. A run's verdicts stay in its own folder.")
    search = Search.open(files[0]) if is_run else None
    if search and data_options(config["data"]) != data_options({"files": files}):
        raise InputError(f"data.* has no meaning here: {search.folder} has its own.")

    if options.table and options.out:
        if search:
            images = {name: search.images(name) for name in search.fields}
        else:
            images = {s.name or "image": s for s in open_images(data_options(config["data"]))}
        table, out = (Path(each).expanduser() for each in (options.table, options.out))
        return table_candidates(table, images, out)
    assert search is not None
    if count:
        return _blind(search, config, options, run_log)
    if search.manifest["status"] != "complete":
        log.warning("%s is partial. Repeat its command to finish it: verdicts stay.", search.folder)
    return Candidates.of_search(search)


def _blind(search: Search, config: Config, options: Options, run_log: RunLog) -> Candidates:
    # The simulator and the stages are slow to import.
    from lsbbench.review.blind import with_mocks
    from lsbbench.review.mocks import mocks_for
    from lsbbench.simulation import Population, load_population

    given = config.get("population")
    population = (
        from_mapping(Population, given, "population") if given else load_population("default")
    )
    with run_log.progress("mocks") as progress:
        count, seed = options.review.mocks, options.seed
        mocks = mocks_for(search, count, population, seed, options.workers, progress)
    return with_mocks(search, mocks)


def _warn_of_earlier_verdicts(session: Session) -> None:
    if mocks := session.candidates.mocks:
        judged = [record for record in session.journal.read() if record.get("verdict")]
        if judged and mocks.key not in (record.get("mocks") for record in judged):
            log.warning(
                "%s has judged rows without these mocks, which will stand out as the new ones. "
                "For a blind test, set another reviewer=NAME.",
                session.journal.reviewer,
            )


def _announce(session: Session, port: int) -> None:
    candidates = session.candidates
    rows = f"{len(candidates.catalog)} rows of {candidates.title}"
    say(
        f"{session.journal.reviewer} reviews {rows}{', mocks among them' * bool(candidates.mocks)}."
    )
    say(f"Open http://{HOST}:{port}/", "bold")
    say(f"From another machine, first: ssh -L {port}:{HOST}:{port} THIS_MACHINE")
    say(f"Each verdict goes to {session.journal.path} at once. Ctrl-C ends the review.")


def report(session: Session) -> None:
    """Print the counts, the agreement and the completeness."""
    for section in sections(session.summary()):
        if section.rows:
            say(section.title, "bold")
            show_table(section.headings, section.rows)
        if section.remark:
            say(section.remark)
