from checks.core.queries import ColumnUse, ValueKind, comparisons
from checks.mysql.queries import describe
from tests.checks.mysql.predicting import play

HISTORY = """CREATE TABLE a (id INT PRIMARY KEY, name TEXT); CREATE TABLE b (id INT PRIMARY KEY, a_id INT, size INT);
CREATE VIEW v AS SELECT 1;"""


def query(sql):
    (step,), engine = play(sql, HISTORY)
    return describe(step.operations[-1].tree, engine.schema)


def spelled(operand):
    if isinstance(operand, ColumnUse):
        return f"{'f:' if operand.wrapped else ''}{operand.source and operand.source.alias}.{operand.name}"
    return operand.text or operand.kind.name


def conditions(condition):
    return [" ".join([spelled(c.left), c.operator, *map(spelled, c.right)]) for c in comparisons(condition)]


def test_comparisons_have_their_column_on_the_left():
    where = query(
        "SELECT 1 FROM a, b WHERE 5 < size AND name NOT LIKE 'x%' AND NOT a.id IN (1, -2) AND name IS NOT NULL "
        "AND (ABS(size) BETWEEN 1 AND 2 OR name = NULL OR name <=> NULL) AND a_id IN (SELECT 1) AND name REGEXP 'a'"
    ).where
    assert conditions(where) == [
        "b.size > 5",
        "a.name NOT LIKE x%",
        "a.id NOT IN 1 -2",
        "a.name IS NOT NULL",
        "f:b.size BETWEEN 1 2",
        "a.name = NULL",
        "a.name = OTHER",
        "b.a_id IN SUBQUERY",
        "OTHER OTHER",
    ]
    assert not where.is_or
    assert where.parts[4].is_or
    assert where.parts[0].right[0].kind is ValueKind.NUMBER


def test_the_table_that_is_written_comes_first():
    found = query("UPDATE a x JOIN b ON b.a_id = x.id SET size = 1, b.a_id = 2")
    assert [source.alias for source in found.sources] == ["b", "x"]
    assert found.assigned == ("size", "a_id")
    assert [conditions(each) for each in found.joins] == [["b.a_id = x.id"]]


def test_only_tables_have_a_table():
    found = query("WITH c AS (SELECT 1) SELECT 1 FROM a JOIN b USING (id), c, v, (SELECT 1) d, unseen")
    tables = {source.alias: source.table and source.table.is_known for source in found.sources}
    assert tables == {"a": True, "b": True, "c": None, "v": None, "d": None, "unseen": False}
    assert conditions(found.joins[0]) == ["a.id = b.id"]


def test_each_level_has_its_own_facts():
    found = query(
        "INSERT INTO a SELECT * FROM a WHERE EXISTS (SELECT * FROM b WHERE a_id = a.id) "
        "UNION (SELECT COUNT(size), COUNT(DISTINCT id) FROM b LIMIT 20, 10 FOR UPDATE)"
    )
    insert, first, inner, second = found.levels()
    assert insert.sources[0].table.name == "a"
    assert (first.selects_star, inner.selects_star, conditions(inner.where)) == (True, False, ["b.a_id = a.id"])
    assert (second.counted_columns, second.has_limit, second.offset, second.locks_rows) == (("size",), True, 20, True)
