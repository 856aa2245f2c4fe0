"""What `env.py` decides, and the labelled cases."""

import pytest

from tests.checks.sources.alembic.scripts import BASE, CHANGE, ENV, FOLDER, project, review_script, script
from tests.support.reviewing import labelled_cases, review_files, rule_names, verdict

CONCURRENT = 'op.create_index("ix", "orders", ["note"], postgresql_concurrently=True)'
ADD_COLUMN = 'op.add_column("orders", sa.Column("ref", sa.Integer))'


def env(online, offline="pass"):
    return {ENV: f"def run_migrations_offline():\n    {offline}\n\ndef run_migrations_online():\n    {online}\n"}


@pytest.mark.parametrize("case", labelled_cases("alembic"), ids=lambda case: case["id"])
def test_labelled_case(case):
    files = {BASE: case["history"], CHANGE: case["migration"]}
    for version, expected in case["verdict"].items():
        assert verdict(review_files(files, [CHANGE], "postgres", version, transaction=case["transaction"])) == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, "blocks"),
        (env("context.configure()", offline="context.configure(transaction_per_migration=True)"), "blocks"),
        (env("context.configure(transaction_per_migration=True)"), "online"),
        (env("context.configure(**{'transaction_per_migration': True})"), "online"),
        (env("context.configure(transactional_ddl=False)"), "online"),
    ],
)
def test_locks_carry_across_the_revisions_of_one_change(files, expected):
    second = f"{FOLDER}/b2.py"
    files = project('op.create_check_constraint("ck", "orders", "total > 0", postgresql_not_valid=True)', files=files)
    files[second] = script('op.execute("ALTER TABLE orders VALIDATE CONSTRAINT ck")', revision="b2", parent="a1")
    assert verdict(review_files(files, [CHANGE, second], "postgres")) == expected
    assert verdict(review_files(files, [second], "postgres")) == "online"


def test_no_transaction_by_setting_or_by_isolation_level():
    assert verdict(review_script(CONCURRENT, transaction=False)) == "online"
    assert verdict(review_script(CONCURRENT, files=env("create_engine(url, isolation_level='AUTOCOMMIT')"))) == "online"


def test_the_isolation_level_can_only_change_between_transactions():
    change = f'op.get_bind().execution_options(isolation_level="AUTOCOMMIT")\n{CONCURRENT}'
    assert verdict(review_script(change)) == "unread"
    assert verdict(review_script(f"op.get_bind().commit()\n{change}")) == "online"


def test_a_backfill_through_the_orm_counts():
    top = """
        class Order(sa.orm.declarative_base()):
            __tablename__ = "orders"
            id = sa.Column(sa.BigInteger, primary_key=True)
            ref = sa.Column(sa.Integer)
    """
    backfill = "for order in sa.orm.Session(op.get_bind()).scalars(sa.select(Order)):\n    order.ref = order.id"
    tighten = 'op.alter_column("orders", "ref", nullable=False)'
    assert verdict(review_script(f"{ADD_COLUMN}\n{tighten}", top)) == "fails"
    assert verdict(review_script(f"{ADD_COLUMN}\n{backfill}\n{tighten}", top)) == "blocks"


def test_a_transaction_opens_again_after_an_autocommit_block():
    assert verdict(review_script(f"with op.get_context().autocommit_block():\n    pass\n{CONCURRENT}")) == "fails"


@pytest.mark.parametrize(("driver", "expected"), [("", "fails"), ("psycopg[binary]", "fails"), ("psycopg2", "online")])
def test_commit_as_sql_depends_on_the_driver(driver, expected):
    assert verdict(review_script(f'op.execute("COMMIT")\n{CONCURRENT}', files={"requirements.txt": driver})) == expected


@pytest.mark.parametrize(
    ("dialect", "setting"),
    [
        ("postgres", "connection.execute(text(\"SET lock_timeout = '4s'\"))"),
        ("postgres", "connection.execute(text(f'SET SESSION lock_timeout TO {limit}'))"),
        ("postgres", "create_engine(url, connect_args={'options': '-c statement_timeout=0 -c lock_timeout=4000'})"),
        ("postgres", "create_engine(url, connect_args={'server_settings': {'lock_timeout': '4s'}})"),
        ("mysql", "create_engine(url, connect_args={'init_command': 'SET SESSION lock_wait_timeout=5'})"),
    ],
)
def test_a_timeout_in_env_counts(dialect, setting):
    def warns(files):
        return any("timeout" in name for name in rule_names(review_script(ADD_COLUMN, files=files, dialect=dialect)))

    assert not warns(env(setting))
    assert warns(env("pass", offline=setting))


@pytest.mark.parametrize(
    "setting",
    [
        'op.get_bind().execute(sa.text("SET lock_timeout = :limit"), {"limit": "2s"})',
        'op.execute(sa.select(sa.func.set_config("lock_timeout", "2s", True)))',
    ],
)
def test_a_timeout_with_parameters_counts(setting):
    assert rule_names(review_script(f"{setting}\n{ADD_COLUMN}")) == []


@pytest.mark.parametrize("dialect", ["postgres", "mysql"])
def test_a_stand_in_for_an_unknown_value_causes_no_failure(dialect):
    body = """
        state = sa.Enum("new", "paid", name="order_state")
        op.add_column("orders", sa.Column("was", state, server_default=os.environ["STATE"]))
    """
    assert verdict(review_script(body, "import os", dialect=dialect)) == "online"


def test_a_timeout_of_zero_does_not_count():
    report = review_script(ADD_COLUMN, files=env("connection.execute('SET lock_timeout = 0')"))
    assert "missing-lock-timeout" in rule_names(report)


def test_the_drivers_own_autocommit_switch_holds_for_op():
    switch = "op.get_bind().connection.dbapi_connection.autocommit"
    body = f"op.get_bind().connection.commit()\n{switch} = True"
    assert verdict(review_script(f"{body}\n{CONCURRENT}")) == "online"
    assert verdict(review_script(f"op.get_bind().autocommit = True\n{CONCURRENT}")) == "fails"
    assert verdict(review_script(f"{body}\n{switch} = False\n{CONCURRENT}")) == "fails"


def test_a_call_that_may_not_run_is_excused_when_the_application_opens_the_connection():
    body = f'if os.environ.get("INDEX"):\n    {CONCURRENT}'
    files = {ENV: "from shop.storage import run_migrations_online\nrun_migrations_online()"}
    assert "conditional-call-rejected" in rule_names(review_script(body, "import os"))
    assert "conditional-call-rejected" not in rule_names(review_script(body, "import os", files))
