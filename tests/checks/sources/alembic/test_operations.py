"""What scripts send: against real Alembic on our own scripts, and where the replayed schema has to answer."""

import io
from textwrap import dedent

import pytest
from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext

from tests.checks.sources.alembic.scripts import BASE, ENV, play, script, sent

EVERY_OPERATION = """
from sqlalchemy.dialects import mysql, postgresql
import enum

class Size(enum.Enum):
    S = "s"
    L = "l"

class Money(sa.types.TypeDecorator):
    impl = sa.Numeric
    cache_ok = True

class Document(sa.types.TypeDecorator):
    impl = sa.Text
    cache_ok = True

    def load_dialect_impl(self, dialect):
        if dialect.name == "postgresql":
            return dialect.type_descriptor(postgresql.JSONB())
        return super().load_dialect_impl(dialect)

op.create_table(
    "items",
    sa.Column("id", sa.BigInteger, nullable=False),
    sa.Column("price", Money(10, 2), server_default="0", comment="net"),
    sa.Column("size", sa.Enum(Size, values_callable=lambda sizes: [each.value for each in sizes])),
    sa.Column("body", Document),
    sa.Column("text", sa.Text().with_variant(mysql.LONGTEXT(), "mysql")),
    sa.Column("made", sa.DateTime(timezone=True), server_default=sa.func.now(), default=lambda: 1),
    sa.Column("twice", sa.Integer, sa.Computed("id * 2", persisted=True)),
    sa.Column("order_id", sa.BigInteger, sa.ForeignKey("orders.id", ondelete="CASCADE")),
    sa.CheckConstraint("price >= 0", name="ck_price"),
    mysql_engine="InnoDB",
    sqlite_autoincrement=True,
)
op.create_primary_key("pk_items", "items", ["id"])
op.add_column("orders", sa.Column("ref", sa.String(8), index=True, nullable=False, server_default="50%"))
op.alter_column("orders", "note", existing_type=sa.String(40), type_=sa.Text, nullable=False, new_column_name="memo")
op.alter_column("orders", "total", existing_type=sa.Integer, server_default=sa.text("1"), comment="gross")
op.create_index(op.f("ix_total"), "orders", [sa.column("total").desc()], postgresql_where=sa.column("total") > 0)
op.drop_index("ix_total", "orders")
op.create_unique_constraint("uq_ref", "orders", ["ref", "id"])
op.create_foreign_key("fk", "orders", "customers", ["customer_id"], ["id"], onupdate="RESTRICT")
op.create_check_constraint("ck", "orders", sa.or_(sa.column("total").is_(None), sa.column("total").in_([1, 2])))
op.drop_constraint("fk", "orders", type_="foreignkey")
op.create_table_comment("orders", "Sold")
op.drop_table_comment("orders")
with op.batch_alter_table("orders", schema=None) as batch:
    batch.add_column(sa.Column("flag", sa.Boolean(), server_default=sa.sql.expression.false()))
    op.execute("SELECT 1")
    batch.create_index(batch.f("ix_flag"), ["flag"])
    batch.drop_column("ref")
orders = sa.table("orders", sa.column("id", sa.Integer), sa.column("total", sa.Integer))
op.execute(orders.update().where(orders.c.total == None).values(total=orders.c.id + op.inline_literal(1)))
op.execute(sa.delete(orders).where(orders.c.id.in_(sa.select(orders.c.id).limit(5).scalar_subquery())))
op.execute(sa.text("UPDATE orders SET total = :n").bindparams(n=3))
op.bulk_insert(orders, [{"id": 1, "total": 2}])
op.rename_table("items", "goods")
op.drop_table("goods")
"""
POSTGRES_ONLY = """
op.create_exclude_constraint("ex", "orders", ("total", "="), where="total > 0", using="btree")
op.add_column("orders", sa.Column("n", sa.Integer, sa.Identity(start=5)))
op.add_column("orders", sa.Column("tags", postgresql.ARRAY(sa.String(5)), server_default="{}"), if_not_exists=True)
op.alter_column("orders", "total", type_=sa.BigInteger(), postgresql_using="total::bigint")
op.create_index("ix_gin", "orders", ["tags"], postgresql_using="gin", postgresql_ops={"tags": "array_ops"})
op.create_index("ix_with", "orders", [sa.func.abs(sa.column("id"))], postgresql_include=["total"], if_not_exists=True)
op.execute(sa.schema.CreateSequence(sa.Sequence("numbers", start=3)))
op.execute(sa.schema.CreateSchema("archive"))
op.execute(sa.DDL("COMMENT ON TABLE orders IS '5%%'"))
op.execute(postgresql.insert(orders).values(id=1).on_conflict_do_nothing())
postgresql.ENUM("a", "b", name="letter").create(op.get_bind())
"""


def sent_by_real_alembic(body, dialect):
    output, namespace = io.StringIO(), {}
    exec(script(body), namespace)
    options = {"as_sql": True, "literal_binds": True, "output_buffer": output}
    context = MigrationContext.configure(dialect_name=dialect, dialect_opts={"paramstyle": "named"}, opts=options)
    with Operations.context(context):
        namespace["upgrade"]()
    return [" ".join(sql.split()) for sql in output.getvalue().split(";\n\n") if sql]


@pytest.mark.filterwarnings("ignore::sqlalchemy.exc.SAWarning")
@pytest.mark.parametrize(
    ("dialect", "name", "body"),
    [("postgres", "postgresql", EVERY_OPERATION + POSTGRES_ONLY), ("mysql", "mysql", EVERY_OPERATION)],
    ids=["postgres", "mysql"],
)
def test_sends_what_real_alembic_sends(dialect, name, body):
    assert sent(body, dialect=dialect) == sent_by_real_alembic(body, name)


def answer(expression, before="", **options):
    body = f"bind = op.get_bind()\ninspector = sa.inspect(bind)\n{before}\n"
    body += f"op.execute(f'SELECT {{1 if {expression} else 0}}')"
    return {"SELECT 1": True, "SELECT 0": False, "? SELECT 0": None}[play(body, **options).sql[-1]]


@pytest.mark.parametrize("dialect", ["postgres", "mysql"])
@pytest.mark.parametrize(
    "fact",
    [
        'inspector.has_table("orders") and not inspector.has_table("nothing")',
        'inspector.get_table_names() == ["alembic_version", "customers", "orders"]',
        '[c["name"] for c in inspector.get_columns("customers") if not c["nullable"]] == ["id", "email"]',
        'inspector.get_columns("orders")[3]["type"].length == 40',
        'str(inspector.get_columns("orders")[3]["type"]) == "VARCHAR(40)"',
        'isinstance(inspector.get_columns("orders")[2]["type"], sa.Integer)',
        'not isinstance(inspector.get_columns("orders")[2]["type"], sa.BigInteger)',
        'inspector.get_columns("orders")[4]["type"].enums == ["new", "paid"]',
        'inspector.has_index("orders", "ix_orders_state") and not inspector.has_index("orders", "ix")',
        'inspector.get_pk_constraint("orders")["constrained_columns"] == ["id"]',
        'inspector.get_unique_constraints("customers")[0]["column_names"] == ["email"]',
        'not inspector.get_foreign_keys("orders")',
        '"note" in sa.Table("orders", sa.MetaData(), autoload_with=bind).c',
        'bind.dialect.has_table(bind, "orders") and not op.get_context().as_sql',
        'bind.dialect.name == bind.engine.name == op.get_context().dialect.name != "sqlite"',
    ],
)
def test_inspection_is_answered_from_the_history(fact, dialect):
    assert answer(fact, dialect=dialect) is True


def test_inspection_sees_the_script_so_far_and_the_server_version():
    assert answer('inspector.has_table("orders")', 'op.drop_table("orders")') is False
    assert answer("bind.dialect.server_version_info >= (15,)", version="14") is False


def test_inspection_does_not_deny_what_the_history_may_not_show():
    assert answer('inspector.has_table("users")', files={BASE: script(revision="f9", parent=None)}) is None
    assert answer('inspector.has_table("users")', "undefined()") is None
    assert answer('inspector.has_index("orders", "ix")', 'op.create_index(undefined, "orders", ["id"])') is None
    assert answer('inspector.has_index("customers", "ix")', 'op.create_index(undefined, "orders", ["id"])') is False


def test_checkfirst_is_answered_from_the_history():
    body = """
        for name in ("order_state", "mood"):
            sa.Enum("a", name=name).create(op.get_bind(), checkfirst=True)
        metadata = sa.MetaData()
        sa.Table("orders", metadata, sa.Column("id", sa.BigInteger, primary_key=True))
        sa.Table("tags", metadata, sa.Column("order_id", sa.ForeignKey("orders.id"), index=True))
        metadata.create_all(op.get_bind())
    """
    assert sent(body) == [
        "CREATE TYPE mood AS ENUM ('a')",
        "CREATE TABLE tags ( order_id BIGINT, FOREIGN KEY(order_id) REFERENCES orders (id) )",
        "CREATE INDEX ix_tags_order_id ON tags (order_id)",
    ]


def test_goes_on_past_orm_code():
    top = """
        from sqlalchemy.orm import Session, declarative_base
        Base = declarative_base()
        class Order(Base):
            __tablename__ = "orders"
            id = sa.Column(sa.BigInteger, primary_key=True)
            memo = sa.Column("note", sa.String(40))
    """
    body = """
        session = Session(bind=op.get_bind())
        session.query(Order).count()
        op.drop_index("ix_orders_state")
        for order in session.query(Order).filter(Order.id > 5):
            order.memo = order.memo.strip()
            session.add(Order(memo=order.memo))
        session.query(Order).filter_by(memo=None).update({Order.memo: ""}, synchronize_session=False)
        session.commit()
        op.drop_column("orders", "total")
    """
    assert sent(body, top) == [
        "DROP INDEX ix_orders_state",
        "SELECT orders.id, orders.note FROM orders WHERE orders.id > 5",
        "? UPDATE orders SET note=$1 WHERE orders.id = $1",
        "UPDATE orders SET note='' WHERE orders.note IS NULL",
        "ALTER TABLE orders DROP COLUMN total",
    ]


def test_row_changes_keep_their_shape():
    body = """
        bind = op.get_bind()
        orders = sa.Table("orders", sa.MetaData(), autoload_with=bind)
        for row in bind.execute(sa.select(orders.c.id)):
            bind.execute(orders.update().where(orders.c.id == row.id).values(note=row.note))
            bind.execute(sa.text("DELETE FROM orders WHERE id IN :ids"), {"ids": row.ids})
            bind.exec_driver_sql("DELETE FROM orders WHERE id = %s", (row.id,))
    """
    assert sent(body) == [
        "? UPDATE orders SET note=$1 WHERE orders.id = $1",
        "? DELETE FROM orders WHERE id IN ($1)",
        "? DELETE FROM orders WHERE id = $1",
    ]


def test_a_batch_that_recreates_copies_the_table():
    sql = sent('with op.batch_alter_table("customers", recreate="always") as batch:\n    batch.drop_column("email")')
    assert [each.split(" (")[0] for each in sql[-4:]] == [
        "CREATE TABLE _alembic_tmp_customers",
        "INSERT INTO _alembic_tmp_customers",
        "DROP TABLE customers",
        "ALTER TABLE _alembic_tmp_customers RENAME TO customers",
    ]


def test_custom_constructs_and_companion_types():
    top = """
        import sqlmodel
        from sqlalchemy.ext.compiler import compiles
        from sqlalchemy_utils import UUIDType
        class utcnow(sa.sql.expression.FunctionElement):
            type = sa.DateTime()
        @compiles(utcnow, "postgresql")
        def compile_utcnow(element, compiler, **options):
            return "clock_timestamp()"
        class Point(sa.types.UserDefinedType):
            def get_col_spec(self):
                return "point"
    """
    body = """
        op.create_table(
            "t",
            sa.Column("a", sa.DateTime, server_default=utcnow()),
            sa.Column("b", Point()),
            sa.Column("c", UUIDType()),
            sa.Column("d", sqlmodel.sql.sqltypes.AutoString(length=5)),
        )
    """
    columns = "a TIMESTAMP WITHOUT TIME ZONE DEFAULT clock_timestamp(), b point, c UUID, d VARCHAR(5)"
    assert sent(body, top) == [f"CREATE TABLE t ( {columns} )"]


def test_the_naming_convention_comes_from_the_models():
    files = {
        ENV: "from models import Base\ncontext.configure(target_metadata=Base.metadata)",
        "app/models.py": dedent("""
            from sqlalchemy import MetaData, orm
            class Base(orm.DeclarativeBase):
                metadata = MetaData(naming_convention={"uq": "uq_%(table_name)s_%(column_0_name)s"})
        """),
    }
    sql = sent('op.create_unique_constraint(None, "orders", ["note"])', files=files)
    assert sql == ["ALTER TABLE orders ADD CONSTRAINT uq_orders_note UNIQUE (note)"]


def test_an_index_that_a_setting_may_build_concurrently_is_judged_both_ways():
    body = 'op.create_index("ix", "orders", ["note"], postgresql_concurrently=os.environ.get("ONLINE") == "1")'
    assert sent(body, "import os") == [
        "? CREATE INDEX ix ON orders (note)",
        "? CREATE INDEX CONCURRENTLY ix ON orders (note)",
    ]


def test_a_type_may_initialize_its_bases_by_name():
    top = """
        class Code(sa.TypeDecorator, sa.types.SchemaType):
            impl = sa.String
            def __init__(self):
                sa.TypeDecorator.__init__(self, 12)
                sa.types.SchemaType.__init__(self)
    """
    assert sent('op.add_column("orders", sa.Column("a", Code()))', top) == [
        "ALTER TABLE orders ADD COLUMN a VARCHAR(12)"
    ]


def test_a_companions_type_is_found_under_its_own_module():
    body = 'op.add_column("orders", sa.Column("a", sqlalchemy_utils.types.ts_vector.TSVectorType()))'
    assert sent(body, "import sqlalchemy_utils") == ["ALTER TABLE orders ADD COLUMN a TSVECTOR"]


def test_a_subclass_of_the_flask_extension_has_its_session():
    top = "import flask_sqlalchemy\nclass Own(flask_sqlalchemy.SQLAlchemy): pass\ndb = Own()"
    assert sent('db.session.execute("DELETE FROM orders")', top) == ["DELETE FROM orders"]


def test_a_column_without_a_type_can_be_read_as_json():
    body = """
        orders = sa.table("orders", sa.column("note"), sa.column("facts"))
        op.execute(orders.update().values(note=orders.c.facts["note"].as_string()))
    """
    (sql,) = sent(body)
    assert "orders.facts ->> 'note'" in sql


def test_a_tracked_dictionary_is_a_mere_value():
    top = "from sqlalchemy.ext.mutable import Mutable\nclass Facts(Mutable, dict): pass"
    body = 'op.execute(sa.table("orders", sa.column("note")).update().values(note=Facts(a=1)))'
    assert sent(body, top) == ["UPDATE orders SET note=$1"]
