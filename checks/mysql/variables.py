"""Works out the strings that variables may hold, so that prepared DDL can be followed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Any, NamedTuple

from sqlglot import exp

from checks.core.statement import Statement
from checks.mysql.session import Session
from checks.mysql.syntax.cursor import UnreadableError
from checks.mysql.syntax.expressions import parse_tree
from checks.mysql.syntax.nodes import Value

MAX_CHOICES = 16
_MAX_LENGTH = 100_000
_WORD = re.compile(r"[\w-]+")


class Text(NamedTuple):
    """One string that an expression may give, and where it was written."""

    value: str
    statement: Statement
    start: int  # of its first character in `statement.sql`
    end: int
    is_whole: bool = True  # False when only its beginning is known


Choices = Sequence[Text] | None  # None when it cannot be known


class Evaluator:
    def __init__(self, variables: dict[str, Choices], session: Session, statement: Statement) -> None:
        self._variables, self._session, self._statement = variables, session, statement
        self._offset = 0

    def evaluate(self, value: Value | None) -> Choices:
        if value is None:
            return None
        if _WORD.fullmatch(value.sql):
            return self._variables.get(value.sql.lower(), [self._text(value.sql)])
        if not any(mark in value.sql for mark in "'\"@("):
            return None
        prefix = "" if value.sql.lstrip()[:6].upper() == "SELECT" else "SELECT "
        self._offset = value.start - len(prefix)
        try:
            return self._visit(parse_tree(prefix + value.sql))
        except (UnreadableError, RecursionError):
            return None

    def _text(self, value: str) -> Text:
        return Text(value, self._statement, 0, len(self._statement.sql))

    def _visit(self, node: Any) -> Choices:
        match node:
            case exp.Literal() if "start" in node.meta:
                start, end = self._offset + node.meta["start"] + node.is_string, self._offset + node.meta["end"]
                return [Text(node.name, self._statement, start, end)]
            case exp.Literal() | exp.Boolean():
                return [self._text(str(node.this))]
            case exp.Select() if len(node.expressions) == 1:
                return self._visit(node.expressions[0])
            case exp.Paren() | exp.Subquery() | exp.Alias():
                return self._visit(node.this)
            case exp.PropertyEQ() | exp.Introducer():
                return self._visit(node.expression)
            case exp.If():
                return self._either([node.args["true"], node.args.get("false")])
            case exp.Case():
                return self._either([*(each.args["true"] for each in node.args["ifs"]), node.args.get("default")])
            case exp.Coalesce():
                return self._either([node.this, *node.expressions])
            case exp.Concat():
                return self._joined(node.expressions)
            case exp.Replace():
                return self._replaced(node)
        return self._look_up(node)

    def _look_up(self, node: Any) -> Choices:
        if isinstance(node, exp.Parameter):
            return self._variables.get(f"@{node.name.lower()}")
        if isinstance(node, exp.Column):
            return self._variables.get(node.name.lower())
        if isinstance(node, exp.SessionParameter) and (value := self._session.value(node.name.lower())) is not None:
            return [self._text(value)]
        # Any name will do: a table is found under it as under none.
        return [self._text("current_database")] if isinstance(node, exp.CurrentSchema) else None

    def _either(self, nodes: Sequence[Any]) -> Choices:
        found = [self._visit(node) for node in nodes if node is not None and not isinstance(node, exp.Null)]
        texts = [text for choices in found for text in choices or ()]
        return texts if None not in found and len(texts) <= MAX_CHOICES else None

    def _joined(self, nodes: Sequence[Any]) -> Choices:
        known: list[Sequence[Text]] = []
        for node in nodes:
            if not (choices := self._visit(node)):
                break
            known.append(choices)
            if not all(text.is_whole for text in choices):
                break
        size = sum(len(text.value) for choices in known for text in choices)
        if not known or prod(map(len, known)) > MAX_CHOICES or size > _MAX_LENGTH:
            return None
        return [
            self._text("".join(text.value for text in texts))._replace(
                is_whole=len(known) == len(nodes) and texts[-1].is_whole
            )
            for texts in product(*known)
        ]

    def _replaced(self, node: exp.Replace) -> Choices:
        found = [self._visit(node.args.get(part)) or () for part in ("this", "expression", "replacement")]
        if any(len(choices) != 1 or not choices[0].is_whole for choices in found):
            return None
        text, old, new = (choices[0].value for choices in found)
        return [self._text(text.replace(old, new))] if old and len(text) * len(new) <= _MAX_LENGTH else None
