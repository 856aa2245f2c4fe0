"""A migration written in SQL."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from checks.core.text import SourceText
from checks.core.tree import Tree
from checks.sources.migration import Advice, Comment, Request
from checks.sources.replay import Replay


class SqlMigration:
    def __init__(self, tree: Tree, path: str, transaction: bool | None) -> None:
        self.path, self._transaction = path, transaction
        self.source = SourceText(tree.read(path).decode())

    def play(self, replay: Replay) -> None:
        engine = replay.engine
        statements = engine.split(self.source.text)
        engine.connect()
        if engine.fits_one_transaction(statements) if self._transaction is None else self._transaction:
            engine.begin()
        for statement in statements:
            statement.path = self.path
            replay.execute(statement)
        engine.commit()

    def comments(self, replay: Replay) -> Iterable[Comment]:
        text = self.source.text
        for start, end in replay.engine.comments(text):
            line = text.count("\n", 0, start) + 1
            yield Comment(line, line + text.count("\n", start, end - 1), text[start:end].strip("-#/*\n"))

    def advise(self, requests: Sequence[Request], replay: Replay) -> Sequence[Advice]:
        return [Advice(plan="\n".join(f"{step.sql};" for step in request.remedy.steps)) for request in requests]
