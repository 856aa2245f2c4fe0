"""Which job workers are alive, so that the jobs of the others can be taken over."""

import fcntl
import uuid
from pathlib import Path

import sqlalchemy as sa

from bot.jobs.database import HEARTBEATS

_FORGOTTEN_AFTER_SECONDS = 24 * 3600
# The database's clock, because those of two machines may differ.
_NOW = sa.cast(sa.extract("epoch", sa.func.current_timestamp()), sa.BigInteger)


def live_workers(engine: sa.Engine, silence_allowed: int) -> set[str]:
    with engine.connect() as connection:
        recent = HEARTBEATS.c.seen_at >= _NOW - silence_allowed
        return set(connection.scalars(sa.select(HEARTBEATS.c.worker).where(recent)))


class Heartbeat:
    """A worker's signs of life: a row that it keeps fresh, and a file that it keeps locked.

    The row is for other machines, which must wait out a silence. The lock ends with the process, so a worker that
    shares the folder knows of a crash at once.
    """

    def __init__(self, engine: sa.Engine, folder: Path) -> None:
        self.worker = uuid.uuid4().hex
        self._engine = engine
        self._path = folder / f"{self.worker}.lock"
        folder.mkdir(exist_ok=True)
        unseen = self._path.with_suffix(".new")
        self._file = unseen.open("w")
        fcntl.lockf(self._file, fcntl.LOCK_EX)
        unseen.rename(self._path)

    def beat(self) -> None:
        # Opening and closing its own file would cost this process its lock.
        crashed = [path for path in self._path.parent.glob("*.lock") if path != self._path and _is_unlocked(path)]
        replaced = HEARTBEATS.c.worker.in_([self.worker, *(path.stem for path in crashed)])
        with self._engine.begin() as connection:
            connection.execute(HEARTBEATS.delete().where(replaced))
            connection.execute(HEARTBEATS.insert().values(worker=self.worker, seen_at=_NOW))
        for path in crashed:
            path.unlink(missing_ok=True)

    def stop(self) -> None:
        with self._engine.begin() as connection:
            long_gone = HEARTBEATS.c.seen_at < _NOW - _FORGOTTEN_AFTER_SECONDS
            connection.execute(HEARTBEATS.delete().where((HEARTBEATS.c.worker == self.worker) | long_gone))
        self._path.unlink(missing_ok=True)
        self._file.close()


def _is_unlocked(path: Path) -> bool:
    try:
        with path.open() as file:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
