"""Makes random migrations, and compares what we predict with what a server does.

python -m tests.checks.postgres.generator --seed 1 --count 1000 --major 16 [--prove]
"""

import argparse
import random
import sys
from collections import Counter

from tests.checks.postgres.catalogue import predict
from tests.checks.postgres.measuring import BadHistoryError, Case, laboratory
from tests.checks.postgres.proving import prove
from tests.support.servers import start_postgres

# Each family: its spellings, a value for row number g, and a constant.
FAMILIES = {
    "string": (
        ["text", "varchar", "varchar(10)", "varchar(40)", "char(10)", "label", "filled_label", 'text COLLATE "C"'],
        "g::text",
        "'7'",
    ),
    "number": (
        ["smallint", "integer", "int4", "bigint", "numeric", "numeric(10,2)", "numeric(14,2)", "numeric(14,4)", "real"],
        "g",
        "7",
    ),
    "moment": (
        ["date", "timestamp", "timestamp(3)", "timestamp(6)", "timestamptz", "timestamptz(3)"],
        "date '2024-01-01' + g",
        "'2023-01-01'",
    ),
    "network": (["inet", "cidr"], "('10.0.0.' || g)::cidr", "'10.1.0.0/32'"),
    "array": (["text[]", "varchar(10)[]", "varchar[]"], "ARRAY[g::text]", "'{}'"),
    "document": (["jsonb"], "to_jsonb(g)", "'{}'"),
    "enum": (["mood"], "(ARRAY['calm', 'glad']::mood[])[g % 2 + 1]", "'calm'"),
}
COMPUTED = {
    "string": ["md5(random()::text)::char(8)", "current_setting('port')", "steady()", "restless()", "inlined()"],
    "number": ["random() * 100", "nextval('numbers')", "1 + 1", "length(steady())"],
    "moment": ["now()", "clock_timestamp()", "CURRENT_TIMESTAMP", "now() + interval '1 day'"],
}
PRELUDE = """CREATE DOMAIN label AS text;
CREATE DOMAIN filled_label AS text CHECK (VALUE <> '');
CREATE TYPE mood AS ENUM ('calm', 'glad');
CREATE SEQUENCE numbers;
CREATE FUNCTION steady() RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN RETURN '1'; END $$;
CREATE FUNCTION restless() RETURNS text LANGUAGE plpgsql AS $$ BEGIN RETURN '1'; END $$;
CREATE FUNCTION inlined() RETURNS text LANGUAGE sql AS $$ SELECT '1'::text $$;
CREATE TABLE owners (id int PRIMARY KEY);
INSERT INTO owners SELECT generate_series(1, 40);"""
LAYOUTS = {
    "plain": ("", ""),
    "range": (
        " PARTITION BY RANGE (id)",
        "CREATE TABLE t1 PARTITION OF t FOR VALUES FROM (0) TO (21);\n"
        "CREATE TABLE t2 PARTITION OF t FOR VALUES FROM (21) TO (100);",
    ),
    "default": (
        " PARTITION BY RANGE (id)",
        "CREATE TABLE t1 PARTITION OF t FOR VALUES FROM (0) TO (21);\nCREATE TABLE t2 PARTITION OF t DEFAULT;",
    ),
    "heir": ("", "CREATE TABLE t1 () INHERITS (t);"),
}


class Generator:
    def __init__(self, seed, major):
        self._random, self._major = random.Random(seed), major

    def case(self):
        self._columns, self._indexes, self._constraints, self._made = {}, [], [], 0
        layouts = ["plain"] * 6 + ["range", "heir"] + ["range", "default"] * (self._major >= 11)
        self._layout = self._pick(*layouts)
        history = [PRELUDE, *self._table(), *(self._earlier() for _ in range(self._pick(0, 1, 2, 3)))]
        statements = [self._statement() for _ in range(self._pick(1, 1, 2, 2, 3))]
        mode = self._pick("wrapped", "wrapped", "autocommit", "autocommit", "own")
        if mode == "own":
            statements.insert(self._random.randint(1, len(statements)), "COMMIT")
            statements.insert(0, "BEGIN")
        zone = self._pick("UTC", "UTC", "Europe/Berlin")
        migration = "".join(f"{sql};\n" for sql in [f"SET timezone = '{zone}'", *statements])
        return Case("\n".join(history), migration, mode == "wrapped")

    def _pick(self, *choices):
        return self._random.choice(choices)

    def _maybe(self, text, chance=0.3):
        return text if self._random.random() < chance else ""

    def _name(self, prefix, names=None):
        self._made += 1
        if names is not None:
            names.append(f"{prefix}{self._made}")
        return f"{prefix}{self._made}"

    def _column(self):
        name = self._pick(*self._columns)
        return name, self._columns[name]

    def _new_column(self):
        name, family = self._name("c"), self._pick("string", "string", "number", "moment", *FAMILIES)
        self._columns[name] = family
        return f"{name} {self._pick(*FAMILIES[family][0])}", family

    def _table(self):
        definitions = []
        for _ in range(3):
            definition, family = self._new_column()
            definitions.append(definition + self._maybe(" NOT NULL") + self._maybe(f" DEFAULT {FAMILIES[family][2]}"))
        partitioning, children = LAYOUTS[self._layout]
        key = self._maybe(" PRIMARY KEY", 0.7) if self._major >= 11 or not partitioning else ""
        rows = f"SELECT g, g, {', '.join(FAMILIES[each][1] for each in self._columns.values())} FROM generate_series"
        yield f"CREATE TABLE t (id int NOT NULL{key}, owner int, {', '.join(definitions)}){partitioning};"
        yield children
        yield f"INSERT INTO t {rows}(1, 40) g;"
        if partitioning:
            yield f"CREATE TABLE spare (LIKE t{self._maybe(' INCLUDING ALL')});"
            yield f"INSERT INTO spare {rows}(101, 140) g;\nUPDATE spare SET owner = id - 100;"
            yield self._maybe("ALTER TABLE spare ADD CHECK (id >= 100 AND id < 200);", 0.6)

    def _earlier(self):
        kind = self._pick("index", "index", "constraint", "constraint", "constraint", "view", "rename")
        if kind == "view":
            return f"CREATE VIEW {self._name('v')} AS SELECT {self._column()[0]} FROM t;"
        if kind == "rename":
            return f"{self._rename()};"
        return f"{self._index('')};" if kind == "index" else f"ALTER TABLE t {self._constraint()};"

    def _rename(self):
        old, family = self._column()
        del self._columns[old]
        self._columns[new := self._name("c")] = family
        return f"ALTER TABLE t RENAME {old} TO {new}"

    def _test(self):
        name, family = self._column()
        other = f"{name} <> {FAMILIES[family][2]} OR id > 0"
        return self._pick(f"{name} IS NOT NULL", f"{name} IS NOT NULL AND id > 0", other, "owner > 0")

    def _index(self, manner):
        name, family = self._column()
        expression = f"lower({name})" if family == "string" else f"({name} IS NULL)"
        keys = self._pick(name, name, f"{name}, id", f"id, {name} DESC", expression)
        unique = self._maybe("UNIQUE ") if "id" in keys else ""
        rest = self._maybe(f" INCLUDE ({self._column()[0]})", 0.1) + self._maybe(f" WHERE {self._test()}", 0.2)
        return f"CREATE {unique}INDEX {manner}{self._name('i', self._indexes)} ON t ({keys}){rest}"

    def _constraint(self):
        valid, name = self._maybe(" NOT VALID", 0.4), self._column()[0]
        return f"ADD CONSTRAINT {self._name('k', self._constraints)} " + self._pick(
            f"CHECK ({self._test()}){valid}",
            f"CHECK ({self._test()}){valid}",
            f"FOREIGN KEY (owner) REFERENCES owners{self._maybe(' DEFERRABLE INITIALLY DEFERRED')}{valid}",
            f"UNIQUE (id, {name})",
        )

    def _add_column(self):
        if self._maybe("special", 0.15):
            return f"ADD COLUMN {self._name('c')} " + self._pick(
                "serial",
                "int GENERATED BY DEFAULT AS IDENTITY",
                "int GENERATED ALWAYS AS (id * 2) STORED",
                "int REFERENCES owners",
                "int DEFAULT 1 REFERENCES owners",
                "int UNIQUE",
            )
        definition, family = self._new_column()
        default = self._pick("NULL", *[FAMILIES[family][2]] * 3, *COMPUTED.get(family, ()))
        return f"ADD COLUMN {definition}{self._maybe(' NOT NULL')}{self._maybe(f' DEFAULT {default}', 0.75)}"

    def _change_type(self):
        name, family = self._column()
        self._columns[name] = self._pick(*[family] * 5, "string", "number")
        target = self._pick(*FAMILIES[self._columns[name]][0])
        plain = target.partition(" ")[0]
        using = self._pick(f"{name}::{plain}", f"{name}::text::{plain}", name)
        return f"ALTER COLUMN {name} TYPE {target}{self._maybe(f' USING {using}')}"

    def _action(self):
        name, family = self._column()
        constraint = self._pick(*self._constraints, *["t_pkey"] * (not self._constraints))
        return self._pick(
            *[self._add_column] * 3,
            *[self._change_type] * 4,
            *[self._constraint] * 2,
            *[lambda: f"ALTER COLUMN {name} SET NOT NULL"] * 2,
            lambda: f"ALTER COLUMN {name} {self._pick('DROP NOT NULL', 'DROP DEFAULT', 'SET STATISTICS 50')}",
            lambda: f"ALTER COLUMN {name} SET DEFAULT {FAMILIES[family][2]}",
            lambda: f"{self._pick('VALIDATE', 'VALIDATE', 'DROP')} CONSTRAINT {constraint}",
            lambda: self._pick(f"DROP COLUMN {name}", f"DROP COLUMN {name} CASCADE", f"ADD PRIMARY KEY (id, {name})"),
        )()

    def _alter(self):
        return f"ALTER TABLE t {', '.join(self._action() for _ in range(self._pick(1, 1, 1, 2)))}"

    def _write(self):
        name, family = self._column()
        change = f"{name} = {FAMILIES[family][1].replace('(g', '(id').replace(' g', ' id').replace('g::', 'id::')}"
        change = self._pick(change if family != "number" else f"{name} = id", "owner = 1")
        return f"UPDATE t SET {change}{self._pick('', '', ' WHERE id = 3', ' WHERE owner IS NOT NULL')}"

    def _partition(self):
        return self._pick(
            "ALTER TABLE t ATTACH PARTITION spare FOR VALUES FROM (100) TO (200)",
            "ALTER TABLE t ATTACH PARTITION spare FOR VALUES FROM (100) TO (150)",
            "CREATE TABLE t3 PARTITION OF t FOR VALUES FROM (200) TO (300)",
            f"ALTER TABLE t DETACH PARTITION t1{self._maybe(' CONCURRENTLY')}",
        )

    def _statement(self):
        index = self._pick(*self._indexes, *["t_pkey"] * (not self._indexes))
        return self._pick(
            *[self._alter] * 9,
            *[self._write] * 2,
            *[lambda: self._index(self._maybe("CONCURRENTLY ", 0.4))] * 2,
            *[self._partition] * (3 if LAYOUTS[self._layout][0] else 0),
            *[lambda: f"{self._pick('DROP', 'REINDEX')} INDEX {self._maybe('CONCURRENTLY ')}{index}"]
            * bool(self._indexes),
            lambda: f"DO $$ BEGIN {self._alter()}; END $$",
            self._rename,
        )()


def trials(lab, seed, count):
    """Each case with what the server did, leaving out those that turn on values that the files do not show."""
    generator = Generator(seed, lab.major)
    while count:
        case = generator.case()
        try:
            measured = lab.measure(case)
        except BadHistoryError:
            continue
        if not measured.detail.startswith(("22", "23503", "23505", "23514")):
            count -= 1
            yield case, measured


def describe(case):
    return f"{case.history.removeprefix(PRELUDE)}\n-- migration, transaction={case.transaction}\n{case.migration}"


def compare(lab, seed, count, *, with_proof=False):
    tally = Counter()
    for case, measured in trials(lab, seed, count):
        predicted = predict(case, lab.major)
        tally[measured.verdict] += 1
        if predicted != measured.verdict:
            tally["wrong"] += 1
            print(f"{describe(case)}-- predicted {predicted}, measured {measured.verdict}: {measured.detail}\n")
        elif with_proof and predicted != "fails":
            try:
                tally["fixes and plans run"] += prove(lab, case)
            except AssertionError as error:
                tally["wrong"] += 1
                print(f"{describe(case)}-- {error}\n")
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("seed", 1), ("count", 1000), ("major", 16)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--prove", action="store_true", help="also run each fix and plan")
    options = parser.parse_args()
    with start_postgres(options.major) as server, laboratory(server) as lab:
        tally = compare(lab, options.seed, options.count, with_proof=options.prove)
    print(f"{options.count - tally['wrong']}/{options.count} agree: {dict(tally)}")
    return bool(tally["wrong"])


if __name__ == "__main__":
    sys.exit(main())
