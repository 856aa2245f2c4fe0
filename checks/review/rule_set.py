"""Runs the rules that are on, skipping those that a statement or file cannot concern."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from checks.core.impact import Step
from checks.core.operations import Operation
from checks.rules.definition import Context, Options, Problem, Rule
from checks.sources.replay import Replay


class RuleSet:
    def __init__(self, rules: Iterable[tuple[Rule, Options]], replay: Replay) -> None:
        self._rules = [(rule, Context(replay.target, replay.engine.schema, options)) for rule, options in rules]
        self._by_kinds: dict[frozenset[type[Operation]], list[tuple[Rule, Context]]] = {}

    def check_step(self, step: Step) -> Iterator[tuple[Rule, Problem]]:
        for rule, context in self._concerning([step]):
            if rule.check_step:
                for problem in rule.check_step(step, context):
                    yield rule, problem if problem.step else problem._replace(step=step)

    def check_file(self, steps: Sequence[Step], text: str) -> Iterator[tuple[Rule, Problem]]:
        for rule, context in self._concerning(steps):
            if rule.check_file:
                for problem in rule.check_file(steps, Context(context.target, context.schema, context.options, text)):
                    yield rule, problem

    def _concerning(self, steps: Sequence[Step]) -> list[tuple[Rule, Context]]:
        kinds = frozenset([type(operation) for step in steps for operation in step.operations])
        if kinds not in self._by_kinds:
            self._by_kinds[kinds] = [(rule, context) for rule, context in self._rules if rule.concerns(kinds)]
        return self._by_kinds[kinds]
