"""The trials finished so far, kept so that a sweep can be killed at any moment and resumed.

SQLite gives what that takes: a trial is stored whole or not at all, none can be stored twice,
and the lock on the file goes when its process does.
"""

import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from raysim.errors import InputError

Row = dict[str, Any]

JOURNAL = "journal.sqlite"


class Journal:
    """Rows of results, by the number of the capture that they came from."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def finished(self) -> set[int]:
        """The numbers of the captures that are done."""
        return {number for (number,) in self._database.execute("SELECT number FROM captures")}

    def add(self, number: int, rows: list[Row]) -> None:
        """Store all of one capture's rows."""
        self._database.execute("INSERT INTO captures VALUES (?, ?)", (number, json.dumps(rows)))

    def rows(self) -> Iterator[Row]:
        """In the sweep's order, whichever finished first."""
        for (rows,) in self._database.execute("SELECT rows FROM captures ORDER BY number"):
            yield from json.loads(rows)


@contextmanager
def open_journal(folder: Path | None, identity: Mapping[str, str]) -> Iterator[Journal]:
    """Hold the folder's journal, which must be new or have this `identity`. None keeps no file.

    `identity` maps a phrase such as "the seeds" to a digest, so that a refusal can say why.
    """
    made_folder = folder is not None and not folder.exists()
    path = None if folder is None else folder / JOURNAL
    try:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path or ":memory:", timeout=0.5, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        why = getattr(error, "strerror", error)
        raise InputError(f"{folder}: cannot write there ({why}). Choose another folder.") from None
    unused = False
    try:
        _claim(database, folder, identity)
        journal = Journal(database)
        try:
            yield journal
        except Exception:
            unused = not journal.finished()
            raise
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise InputError(
                f"{folder} is in use by a sweep that is still running. Wait for it, or choose "
                "another folder."
            ) from None
        raise InputError(
            f"{path}: {error}. Check the disk; if the file is damaged, choose another folder."
        ) from None
    finally:
        database.close()
        if unused and path is not None:  # a refused command leaves nothing behind
            with suppress(OSError):
                path.unlink()
                if made_folder:
                    path.parent.rmdir()


def read_journal(folder: Path, rows: bool = True) -> tuple[dict[str, str], list[Row]]:
    """A journal's identity and rows; neither if it has no trial.

    It is read from a copy, since SQLite writes even to read, and a running sweep holds the lock.
    """
    try:
        with tempfile.TemporaryDirectory() as scratch:
            for path in _files(folder):
                shutil.copyfile(path, Path(scratch, path.name))
            with closing(sqlite3.connect(Path(scratch, JOURNAL))) as database:
                tables = database.execute("SELECT name FROM sqlite_master").fetchall()
                if ("captures",) not in tables or not Journal(database).finished():
                    return {}, []
                identity = dict(database.execute("SELECT part, digest FROM identity"))
                return identity, list(Journal(database).rows()) if rows else []
    except (OSError, sqlite3.Error, ValueError) as error:
        raise InputError(
            f"{folder / JOURNAL}: {error}. Check the disk; if the file is damaged, choose another "
            "folder."
        ) from None


def set_aside(folder: Path) -> Path:
    """Move the journal into a new folder within its own."""
    kept = next(p for n in count(1) if not (p := folder / f"earlier-{n}").exists())
    kept.mkdir()
    for path in _files(folder):
        path.rename(kept / path.name)
    return kept


def _files(folder: Path) -> list[Path]:
    return [path for path in (folder / JOURNAL, folder / f"{JOURNAL}-wal") if path.exists()]


def require_same(
    folder: Path | None, kind: str, stored: Mapping[str, str], identity: Mapping[str, str]
) -> None:
    """Refuse to mix two pieces of work, and name the first thing that tells them apart."""
    for part, digest in identity.items():
        if stored.get(part) != digest:
            raise InputError(
                f"{folder} holds a different {kind}: it differs in {part}. "
                "Choose another folder, or delete this one to start again."
            )


def _claim(database: sqlite3.Connection, folder: Path | None, identity: Mapping[str, str]) -> None:
    database.executescript(
        """
        PRAGMA locking_mode = EXCLUSIVE;
        PRAGMA journal_mode = WAL;
        PRAGMA synchronous = NORMAL;
        BEGIN EXCLUSIVE;
        CREATE TABLE IF NOT EXISTS identity (part TEXT PRIMARY KEY, digest TEXT);
        CREATE TABLE IF NOT EXISTS captures (number INTEGER PRIMARY KEY, rows TEXT);
        """
    )
    identity = {"format": "1", **identity}
    stored = dict(database.execute("SELECT part, digest FROM identity"))
    if not database.execute("SELECT 1 FROM captures").fetchone():  # nothing is there to mix with
        database.execute("DELETE FROM identity")
        database.executemany("INSERT INTO identity VALUES (?, ?)", identity.items())
    else:
        require_same(folder, "sweep", stored, identity)
    database.execute("COMMIT")
