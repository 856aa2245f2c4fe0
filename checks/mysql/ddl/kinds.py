"""The kinds of change that ALTER TABLE can make, and what each costs on its own in InnoDB.

Hold COSTS against "Online DDL Operations" in MySQL's manual and "InnoDB Online DDL" in MariaDB's.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from checks.mysql.server import Version


class Kind(Enum):
    METADATA = auto()  # a default, a comment, a new last ENUM member, a dropped check
    RENAME_TABLE = auto()
    TABLE_OPTION = auto()
    STORAGE_OPTION = auto()  # ROW_FORMAT, KEY_BLOCK_SIZE, TABLESPACE
    FORCE = auto()

    APPEND_COLUMN = auto()
    INSERT_COLUMN = auto()
    DROP_COLUMN = auto()
    MOVE_COLUMN = auto()
    RENAME_COLUMN = auto()
    COMPATIBLE_TYPE = auto()  # a longer VARCHAR or another collation, with the stored bytes as they are
    ALLOW_NULL = auto()
    FORBID_NULL = auto()
    ADD_VIRTUAL = auto()
    DROP_VIRTUAL = auto()
    SHIFT_VIRTUAL = auto()  # another change gives a virtual column a new position

    ADD_INDEX = auto()
    ADD_UNIQUE = auto()
    ADD_FULLTEXT = auto()
    ADD_SPATIAL = auto()
    DROP_INDEX = auto()
    DROP_UNIQUE = auto()
    RENAME_INDEX = auto()  # or a change of its visibility
    ADD_PRIMARY_KEY = auto()
    DROP_PRIMARY_KEY = auto()
    ADD_FOREIGN_KEY = auto()  # while foreign_key_checks is off
    DROP_FOREIGN_KEY = auto()

    COPY = auto()  # anything that no engine does in place: see changes.py and column_changes.py


class InPlace(Enum):
    METADATA = auto()
    INDEX = auto()
    REBUILD = auto()


class Cost(NamedTuple):
    instant_on_mysql: Version | None
    instant_on_mariadb: Version | None
    in_place: InPlace  # when the statement as a whole is not instant
    allows_writes: bool = True


COSTS = {
    Kind.METADATA: Cost((8, 0, 12), (10, 3), InPlace.METADATA),
    Kind.RENAME_TABLE: Cost((8, 0, 12), (10, 3), InPlace.METADATA),
    Kind.TABLE_OPTION: Cost(None, (10, 3), InPlace.METADATA),
    Kind.STORAGE_OPTION: Cost(None, None, InPlace.REBUILD),
    Kind.FORCE: Cost(None, None, InPlace.REBUILD),
    Kind.APPEND_COLUMN: Cost((8, 0, 12), (10, 3), InPlace.REBUILD),
    Kind.INSERT_COLUMN: Cost((8, 0, 29), (10, 4), InPlace.REBUILD),
    Kind.DROP_COLUMN: Cost((8, 0, 29), (10, 4), InPlace.REBUILD),
    Kind.MOVE_COLUMN: Cost(None, (10, 4), InPlace.REBUILD),
    Kind.RENAME_COLUMN: Cost((8, 0, 28), (10, 3), InPlace.METADATA),
    Kind.COMPATIBLE_TYPE: Cost(None, (10, 3), InPlace.METADATA),
    Kind.ALLOW_NULL: Cost(None, None, InPlace.REBUILD),
    Kind.FORBID_NULL: Cost(None, None, InPlace.REBUILD),
    Kind.ADD_VIRTUAL: Cost((8, 0, 12), (10, 3), InPlace.METADATA),
    Kind.DROP_VIRTUAL: Cost((8, 0, 12), (10, 3), InPlace.METADATA),
    Kind.SHIFT_VIRTUAL: Cost((8, 0, 12), (10, 3), InPlace.METADATA),
    Kind.ADD_INDEX: Cost(None, None, InPlace.INDEX),
    Kind.ADD_UNIQUE: Cost(None, None, InPlace.INDEX),
    Kind.ADD_FULLTEXT: Cost(None, None, InPlace.INDEX, allows_writes=False),
    Kind.ADD_SPATIAL: Cost(None, None, InPlace.INDEX, allows_writes=False),
    Kind.DROP_INDEX: Cost(None, None, InPlace.METADATA),
    Kind.DROP_UNIQUE: Cost(None, None, InPlace.METADATA),
    Kind.RENAME_INDEX: Cost(None, (10, 4), InPlace.METADATA),
    Kind.ADD_PRIMARY_KEY: Cost(None, None, InPlace.REBUILD),
    Kind.DROP_PRIMARY_KEY: Cost(None, None, InPlace.REBUILD),
    Kind.ADD_FOREIGN_KEY: Cost(None, (10, 3), InPlace.METADATA),
    Kind.DROP_FOREIGN_KEY: Cost(None, (10, 3), InPlace.METADATA),
}

MANUAL_IS_STRICTER = "MySQL's manual is taken at its word here, though the server's source allows a cheaper way."


class Change(NamedTuple):
    kind: Kind
    what: str  # starts a sentence: "Adding column `note`". For COPY it is the whole reason.
    assumption: str | None = None  # set when the kind is the worse of two guesses
