"""Runs the rules that are on, skipping those that a statement or file cannot concern."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from checks.core.impact import Step
from checks.core.operations import Operation
from checks.rules.definition import Context, FileCheck, Options, Problem, Rule, StepCheck
from checks.sources.replay import Replay


class _Checks(NamedTuple):
    of_step: list[tuple[Rule, StepCheck, Context]]
    of_file: list[tuple[Rule, FileCheck, Context]]


class RuleSet:
    def __init__(self, rules: Iterable[tuple[Rule, Options]], replay: Replay) -> None:
        self._rules = [(rule, Context(replay.target, replay.engine.schema, options)) for rule, options in rules]
        self._by_kinds: dict[frozenset[type[Operation]], _Checks] = {}

    def check_step(self, step: Step) -> Iterator[tuple[Rule, Problem]]:
        for rule, check, context in self._concerning(step.operations).of_step:
            for problem in check(step, context):
                yield rule, problem if problem.step else problem._replace(step=step)

    def check_file(self, steps: Sequence[Step], text: str) -> Iterator[tuple[Rule, Problem]]:
        operations = [operation for step in steps for operation in step.operations]
        for rule, check, (target, schema, options, _) in self._concerning(operations).of_file:
            for problem in check(steps, Context(target, schema, options, text)):
                yield rule, problem

    def _concerning(self, operations: Iterable[Operation]) -> _Checks:
        kinds = frozenset(map(type, operations))
        if kinds not in self._by_kinds:
            rules = [(rule, context) for rule, context in self._rules if rule.concerns(kinds)]
            self._by_kinds[kinds] = _Checks(
                [(rule, rule.check_step, context) for rule, context in rules if rule.check_step],
                [(rule, rule.check_file, context) for rule, context in rules if rule.check_file],
            )
        return self._by_kinds[kinds]
