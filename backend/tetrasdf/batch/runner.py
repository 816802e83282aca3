"""Running a batch: hand out what is not done yet, and enter each answer as it comes."""

import os
import time
from collections import Counter, deque
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from tetrasdf.batch.cluster import ClusterWorkers
from tetrasdf.batch.inputs import Inputs
from tetrasdf.batch.ledger import Ledger
from tetrasdf.batch.local import LocalWorkers
from tetrasdf.batch.plan import Order, pack
from tetrasdf.batch.table import STAND_IN, TABLE
from tetrasdf.batch.work import BAD_INPUT, DONE, FAILED, SKIPPED, failure
from tetrasdf.core.errors import InputError
from tetrasdf.core.extensions import FOREIGN, READ_NAMES
from tetrasdf.core.progress import Progress
from tetrasdf.core.stopping import if_stopped
from tetrasdf.engines.choice import choose_engine
from tetrasdf.files.write import check_extension

# The table is rewritten after each result, unless that would take more than this share of the time.
TABLE_SHARE = 0.05
MOST_LISTED = 10


class Outcome(NamedTuple):
    summary: str
    status: int


def run_batch(
    given: list[str], folder: str, order: Order, scheduler: str | None, progress: Progress
) -> Outcome:
    _check(order, given)
    inputs = Inputs(given, Path(folder))
    for cutter in order.settings.cutters:
        inputs.meshes.pop(Path(os.path.abspath(cutter)), None)
    order = order.with_cutters_read()
    if not inputs.meshes:
        _refuse_none(inputs)
    workers: ClusterWorkers | LocalWorkers
    if scheduler:
        workers = ClusterWorkers(scheduler)
    else:
        workers = LocalWorkers(choose_engine(order.settings).device != "cpu")
    with closing(workers), closing(Ledger(Path(folder))) as ledger:
        own = ledger.own_files()
        wishes = {source: wish for source, wish in inputs.meshes.items() if source not in own}
        if not wishes:
            _refuse_none(inputs)
        skipped = [source for source in inputs.foreign if source not in wishes]
        ledger.expect([*wishes, *skipped])
        with if_stopped(ledger.stop):
            try:
                for source in skipped:
                    ledger.enter(source, source, "", order, failure(SKIPPED, _why_skipped(source)))
                kept = _work_through(wishes, order, workers, ledger, progress)
            finally:
                ledger.write_table()
    return _outcome([*wishes, *skipped], kept, inputs.notes, ledger, Path(folder))


def _check(order: Order, given: list[str]) -> None:
    polygons, bake = order.settings.polygons, bool(order.settings.bake)
    check_extension(order.extension, polygons, False, "Cannot write the results", bake)
    for path in given:
        if not os.path.exists(path):
            raise InputError(f"Cannot read {path}: it does not exist. Check the path.")


def _refuse_none(inputs: Inputs) -> None:
    reasons = [f"{source}: {_why_skipped(source)}" for source in list(inputs.foreign)[:1]]
    lines = [f"No mesh was found. Give {READ_NAMES} files.", *reasons, *inputs.notes[:2]]
    raise InputError(" ".join(lines))


def _why_skipped(source: Path) -> str:
    return (
        f"{source.suffix[1:].upper()} is not a supported format. {FOREIGN[source.suffix.lower()]}"
    )


def _work_through(
    wishes: dict[Path, Path],
    order: Order,
    workers: ClusterWorkers | LocalWorkers,
    ledger: Ledger,
    progress: Progress,
) -> int:
    """Returns how many were done before."""
    waiting, running, kept = deque(wishes), dict[Path, str](), 0
    is_behind, next_table = True, 0.0
    while waiting or running:
        if is_behind and (started := time.monotonic()) >= next_table:
            ledger.write_table()
            is_behind, next_table = False, started + (time.monotonic() - started) / TABLE_SHARE
        settled, has_room = len(wishes) - len(waiting) - len(running), workers.has_room()
        stage = f"{settled:,} of {len(wishes):,} meshes"
        progress(stage if running or has_room else "Waiting for workers", settled / len(wishes))
        if not (waiting and has_room):
            for source, answer in workers.collect(0.1):
                ledger.enter(source, wishes[source], running.pop(source), order, answer)
                is_behind = True
            continue
        source = waiting.popleft()
        try:
            parcel = pack(source, order)
        except InputError as error:
            ledger.enter(source, wishes[source], "", order, failure(BAD_INPUT, str(error)))
            is_behind = True
            continue
        if ledger.is_done(source, digest := parcel.digest()):
            kept += 1
        else:
            running[source] = digest
            workers.submit(source, parcel)
    return kept


def _outcome(
    sources: list[Path], kept: int, notes: list[str], ledger: Ledger, folder: Path
) -> Outcome:
    rows = {source: ledger.row(source) for source in sources}
    counts = Counter(row["status"] for row in rows.values())
    faults = [
        f"{source}: {row['message']}" for source, row in rows.items() if row["status"] != DONE
    ]
    warned = [f"{source}: {row['warnings']}" for source, row in rows.items() if row.get("warnings")]
    lines = [f"Warning for {text}" for text in warned[:MOST_LISTED]]
    lines += [*faults[:MOST_LISTED], *notes[-MOST_LISTED:], *ledger.notes[:MOST_LISTED]]
    lines += ledger.table.notes
    if ledger.table.name != TABLE:
        instead = f", so the rows are in {STAND_IN}" if ledger.table.name else ""
        lines.append(f"{TABLE} could not be replaced{instead}. Close it, and run the batch again.")
    skipped = f", {counts[SKIPPED]:,} skipped" if counts[SKIPPED] else ""
    skipped += f"; {len(warned):,} with warnings" if warned else ""
    lines.append(
        f"{counts[DONE]:,} done ({kept:,} from before), {counts[BAD_INPUT]:,} bad input, "
        f"{counts[FAILED]:,} failed{skipped}. See {folder / (ledger.table.name or TABLE)}"
    )
    failed = counts[FAILED] or not ledger.table.name
    return Outcome("\n".join(lines), 1 if failed else 2 if counts[BAD_INPUT] else 0)
