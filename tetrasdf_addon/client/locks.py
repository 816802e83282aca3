"""Keeping Blenders that share the private environment from changing it under each other.

The lock is an empty SQLite database: the standard library has no other that is shared or exclusive
on every system. It ends with its process, so a crash leaves nothing locked.
"""

import sqlite3
from collections.abc import Generator
from contextlib import closing, suppress
from typing import TypeVar

from . import environment
from .process import Step

Result = TypeVar("Result")

USE = "BEGIN"  # any number at once
ADD = "BEGIN IMMEDIATE"  # one at a time, beside those that use it
CHANGE = "BEGIN EXCLUSIVE"  # alone


def holding(mode: str, work: Generator[Step, None, Result]) -> Generator[Step, None, Result]:
    """Wait for the lock, and do the work."""
    path = environment.root().with_suffix(".lock")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = sqlite3.connect(path, timeout=0, isolation_level=None)
    except sqlite3.Error:  # in a read-only folder there is nothing to guard against
        return (yield from work)
    with closing(lock):
        while _is_busy(lock, mode):
            yield Step("Waiting for another set-up or job", 0.0, True)
        return (yield from work)


def _is_busy(lock: sqlite3.Connection, mode: str) -> bool:
    try:
        lock.execute("PRAGMA journal_mode = MEMORY")
        lock.execute(mode)
        lock.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.Error as error:
        lock.rollback()
        return error.sqlite_errorname == "SQLITE_BUSY"  # or else this disk has no locks
    return False
