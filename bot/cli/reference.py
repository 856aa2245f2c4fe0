"""Describes the rules from their definitions. `python -m bot.cli.reference` prints docs/rules.md."""

import json
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from checks.core.report import Category
from checks.core.target import Dialect
from checks.core.text import code, listing
from checks.rules.catalog import all_rules
from checks.rules.definition import Options, Rule
from checks.rules.presets import PRESETS

_LANGUAGES = {".py": "python", ".sql": "sql", ".toml": "toml"}


class Block(NamedTuple):
    kind: str
    title: str
    text: str
    language: str


def by_category() -> dict[Category, list[Rule]]:
    rules = sorted(all_rules(), key=lambda rule: rule.name)
    return {category: [rule for rule in rules if rule.category is category] for category in Category}


def facts(rule: Rule) -> Iterator[str]:
    default = "off" if rule.category is Category.CONVENTION else rule.severity
    engines = listing(dialect.product for dialect in Dialect if dialect in rule.dialects)
    yield f"Category: {rule.category}. Default: {default}. For {engines}."
    if rule.options:
        yield f"Options: {_options(rule.options)}."
    for name, preset in PRESETS.items():
        if rule.name in preset.rules:
            severity, options = preset.rules[rule.name]
            yield f"In {code(name)}: {severity}{f', with {_options(options)}' if options else ''}."
    if rule.squawk:
        yield f"Also accepted by {code('squawk-ignore')} for {listing(map(code, rule.squawk), 'or')}."


def _options(options: Options) -> str:
    return ", ".join(f"`{name} = {json.dumps(value)}`" for name, value in options.items())


def example_blocks(rule: Rule) -> Iterator[Block]:
    example = rule.example
    if example.config:
        yield Block("Config", "Config:", example.config.strip(), "toml")
    server = f"{example.dialect.product if example.dialect else 'version'} {example.version or ''}".strip()
    mode = {True: "in a transaction", False: "outside a transaction", None: ""}[example.transaction]
    setting = [each for each in (server if example.dialect or example.version else "", mode) if each]
    for kind, files in (("Earlier", example.history), ("Bad", example.bad), ("Good", example.good)):
        label = f"{kind} ({', '.join(setting)})" if setting and kind == "Bad" else kind
        if not isinstance(files, str):
            for path, text in files.items():
                title = f"{label}, {code(path)}{' is removed.' if text is None else ':'}"
                yield Block(kind, title, (text or "").strip(), _LANGUAGES.get(PurePosixPath(path).suffix, "text"))
        elif files:
            yield Block(kind, f"{label}:", files.strip(), "sql")


def how_to_accept(name: str) -> str:
    return f"To accept a finding, write `-- migration-review: ignore {name} -- reason` above it (`#` in Python)."


def markdown() -> str:
    parts = ["# Rules", f"Generated from the rule definitions by `make docs`. {how_to_accept('RULE')}"]
    for category, rules in by_category().items():
        rows = [f"| [{rule.name}](#{rule.name}) | {rule.summary} |" for rule in rules]
        parts.append("\n".join([f"| {category} | |", "|---|---|", *rows]))
    for rule in (rule for rules in by_category().values() for rule in rules):
        parts += [f"## {rule.name}", f"{rule.summary} {rule.why}", "\n".join(f"- {fact}" for fact in facts(rule))]
        for block in example_blocks(rule):
            parts.append(f"{block.title}\n```{block.language}\n{block.text}\n```" if block.text else block.title)
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(markdown())
