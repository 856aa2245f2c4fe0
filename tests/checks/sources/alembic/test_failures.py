"""A failure is an error only where it is certain."""

import pytest
import sqlalchemy as sa

from tests.checks.sources.alembic.real_alembic import upgrade
from tests.checks.sources.alembic.scripts import BASE, CHANGE, ENV, TABLES, project, review_script, script
from tests.support.reviewing import rule_names, verdict

REQUIRED = 'op.add_column("orders", sa.Column("ref", sa.Text, nullable=False))'
UPDATE = 'op.get_bind().execute(sa.text("UPDATE orders SET note = :note WHERE id = 1"), values)'
OUTSIDE = "import os\nimport settings"
UNKNOWN_CONVENTION = {ENV: "from alembic import context\nimport shop\ncontext.configure(target_metadata=shop.meta)"}


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ('op.alter_column("orders", "note", nullable=False)', "require the existing type"),
        ('op.drop_constraint("email", "customers")', "No generic 'DROP CONSTRAINT'"),
        ('op.drop_constraint(None, "orders", type_="foreignkey")', None),
        ('op.add_column("orders", sa.Column("ref", sa.String()))', "requires a length"),
    ],
)
def test_what_real_alembic_refuses_on_mariadb(mariadb, body, error):
    assert rule_names(review_script(body, dialect="mariadb")) == ["call-refused"]
    files = project(body)
    with mariadb.database() as name:
        engine = sa.create_engine(mariadb.url(name).replace("mysql:", "mysql+pymysql:"), poolclass=sa.NullPool)
        upgrade(engine, files[BASE])
        with pytest.raises(Exception, match=error):
            upgrade(engine, files[CHANGE])


def test_a_refusal_is_located_and_the_rest_is_judged():
    report = review_script('op.drop_constraint(None, "orders")\nop.drop_column("orders", "note")')
    assert {("call-refused", 9), ("drop-column", 10)} <= {(each.rule, each.line) for each in report.findings}


@pytest.mark.parametrize(
    ("body", "options"),
    [
        ('if os.environ.get("A"):\n    op.drop_constraint(None, "orders")', {}),
        ('try:\n    op.drop_constraint(None, "orders")\nexcept Exception:\n    pass', {}),
        ('op.drop_constraint(None, "orders", type_="primary")', {"files": UNKNOWN_CONVENTION}),
        ('op.add_column("orders", sa.Column("ref", sa.String(**settings.SIZE)))', {"dialect": "mysql"}),
        ('op.add_column("orders", sa.Column("ref", sa.Enum(*settings.KINDS, **settings.OPTIONS)))', {}),
        (f"values = {{}}\nsettings.fill(values)\n{UPDATE}", {}),
        (f"values = {{**settings.VALUES}}\n{UPDATE}", {}),
        ("""op.execute(f"UPDATE orders SET note = '{settings.HOST}:80' WHERE id = 1")""", {}),
        ("globals().update(settings.NAMES)\nop.drop_table(TABLE)", {}),
        ("try:\n    text = unicode\nexcept NameError:\n    text = str", {}),
        ('if settings.OLD:\n    name = "orders"\nprint(name, NotImplemented, __doc__)', {}),
        (
            'with op.get_context().autocommit_block():\n    try:\n        op.drop_column("orders", "gone")\n'
            "    except Exception:\n        pass",
            {},
        ),
    ],
)
def test_what_may_work_is_no_failure(body, options):
    assert verdict(review_script(body, OUTSIDE, **options)) != "fails"


@pytest.mark.parametrize(
    ("guard", "rule"),
    [
        ("settings.SKIP", "not-null-without-default"),
        ('op.get_bind().scalar(sa.text("SELECT count(*) FROM orders"))', "conditional-call-rejected"),
    ],
)
def test_an_early_return_excuses_a_failure_only_once_rows_were_read(guard, rule):
    names = rule_names(review_script(f"if {guard}:\n    return\n{REQUIRED}", OUTSIDE))
    assert [name for name in names if name != "missing-lock-timeout"] == [rule]


def test_an_early_return_may_guard_against_what_is_already_there():
    body = 'if settings.HAS_NOTE:\n    return\nop.add_column("orders", sa.Column("note", sa.Text))'
    assert verdict(review_script(body, OUTSIDE)) == "online"


@pytest.mark.parametrize("dialect", ["postgres", "mysql"])
def test_a_table_is_new_on_the_side_that_creates_it(dialect):
    body = """
        if settings.HAS_TAGS:
            op.drop_column("tags", "old")
            return
        op.create_table("tags", sa.Column("id", sa.Integer, primary_key=True), sa.Column("n", sa.Integer, index=True))
    """
    assert {finding.line for finding in review_script(body, OUTSIDE, dialect=dialect).findings} == {11}


def test_a_guarded_concurrent_index_is_a_warning_unless_one_like_it_has_shipped():
    guarded = 'if settings.WANTED:\n    op.create_index("ix_{0}", "orders", ["{0}"], postgresql_concurrently=True)'
    shipped = {BASE: script(TABLES + guarded.format("total"), OUTSIDE, revision="f9", parent=None)}
    reports = (review_script(guarded.format("note"), OUTSIDE, files) for files in ({}, shipped))
    assert ["conditional-call-rejected" in rule_names(report) for report in reports] == [True, False]


@pytest.mark.parametrize(
    "body",
    [
        'op.create_index(None, "orders", ["state", "note"])',
        'op.create_table("t", sa.Column("a", sa.Text, index=True), sa.Column("b", sa.Text), sa.Index(None, "a", "b"))',
        'op.execute("ALTER TABLE customers DROP CONSTRAINT uq_customers_email")',
    ],
)
def test_a_name_that_an_unknown_convention_may_decide_is_no_failure(body):
    assert verdict(review_script(body)) == "fails"
    assert verdict(review_script(body, files=UNKNOWN_CONVENTION)) != "fails"


@pytest.mark.parametrize(
    "body",
    ['op.create_index("ix_orders_state", "orders", ["note"])', 'op.execute("ALTER TABLE orders ADD note text")'],
)
def test_an_unknown_convention_excuses_no_other_name(body):
    assert verdict(review_script(body, files=UNKNOWN_CONVENTION)) == "fails"
