import pytest

from checks.core.target import Dialect, Target
from checks.mysql.engine import MysqlEngine
from checks.mysql.server import Server
from checks.mysql.syntax.script import executable

PROCEDURE = """CREATE DEFINER=`app`@`%` PROCEDURE tidy(IN size DECIMAL(4,2)) COMMENT 'begin;' MODIFIES SQL DATA
main: BEGIN
  DECLARE done INT DEFAULT 0;
  DECLARE CONTINUE HANDLER FOR NOT FOUND BEGIN SET done = 1; END;
  IF size > CASE WHEN done THEN 1 ELSE 2 END THEN
    UPDATE spans SET end = IF(done, begin, end);
  ELSEIF size THEN LEAVE main;
  ELSE DROP TABLE IF EXISTS spans;
  END IF;
  again : REPEAT SET done = REPEAT('a', 2); UNTIL done END REPEAT again;
  CASE size WHEN 1 THEN WHILE done DO SET done = 0; END WHILE; END CASE;
END main"""


def engine(dialect="mysql", version="8.4"):
    return MysqlEngine(Target.of(Dialect(dialect), version))


def texts(sql, **server):
    return [statement.sql for statement in engine(**server).split(sql)]


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT ';', \";\", `;`",
        r"SELECT 'it\'s;', 'it''s;', '\\'",
        "SELECT 1 # ; '\n+ 2",
        "SELECT 1 -- ; '\n+ 2",
        "SELECT 1--2",
        "SELECT /* ; ' */ 1",
        "/*!40101 SET NAMES utf8mb4 */",
        PROCEDURE,
        "CREATE TRIGGER a BEFORE INSERT ON t FOR EACH ROW SET NEW.end = 1",
        "CREATE TRIGGER a BEFORE INSERT ON t FOR EACH ROW FOLLOWS b IF NEW.a THEN SET NEW.b = 1; END IF",
        "CREATE FUNCTION f() RETURNS INT DETERMINISTIC RETURN CASE WHEN 1 THEN 2 END",
        "CREATE FUNCTION f() RETURNS VARCHAR(9) CHARSET utf8mb4 BEGIN RETURN 'a'; END",
        "CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO BEGIN DELETE FROM t; END",
        "BEGIN NOT ATOMIC SELECT 1; END",
        "BEGIN",
    ],
)
def test_a_statement_is_cut_at_its_own_semicolon(statement):
    assert texts(f"DO 1;\n{statement} ; -- done\n;DO 2") == ["DO 1", statement, "DO 2"]


@pytest.mark.parametrize("delimiter", ["//", "$$", ";;", "|"])
def test_delimiter_changes_the_terminator(delimiter):
    sql = f"delimiter {delimiter}\nDROP PROCEDURE tidy;\n{PROCEDURE}{delimiter}\nDO 1 {delimiter}\nDELIMITER ;\nDO 2;"
    assert texts(sql) == ["DROP PROCEDURE tidy", PROCEDURE, "DO 1", "DO 2"]


def test_offsets_and_lines_leave_out_comments_and_take_in_the_terminator():
    sql = "--split\n/* a */ DO\n1 -- b\n;\nDO 2 # c\n"
    first, second = engine().split(sql)
    assert (sql[first.start : first.end], first.line, first.end_line) == ("DO\n1 -- b\n;", 2, 4)
    assert (sql[second.start : second.end], second.line, second.end_line) == ("DO 2", 5, 5)


def test_an_open_quote_takes_the_rest_of_the_text():
    assert texts("DO 1; DO 'a; DO 2;") == ["DO 1", "DO 'a; DO 2;"]


def test_comments_are_found_outside_strings():
    sql = "DO '-- no', 1--1; # one\n/* two */ -- three"
    assert [sql[start:end] for start, end in engine().comments(sql)] == ["# one", "/* two */", "-- three"]


@pytest.mark.parametrize(
    ("comment", "runs_on"),
    [
        ("/*! a */", {"5.7", "8.0.11", "8.4", "10.11"}),
        ("/*!50100 a /* b */ */", {"5.7", "8.0.11", "8.4", "10.11"}),
        ("/*!80012 a */", {"8.4"}),
        ("/*M! a */", {"10.11"}),
        ("/*M!110200 a */", set()),
        ("/* a */", set()),
    ],
)
def test_version_comments_are_code_to_the_servers_that_they_name(comment, runs_on):
    versions = {"5.7": Dialect.MYSQL, "8.0.11": Dialect.MYSQL, "8.4": Dialect.MYSQL, "10.11": Dialect.MARIADB}
    for version, dialect in versions.items():
        text = executable(f"x {comment} y", Server(Target.of(dialect, version)))
        assert text.split() == (["x", "a", "y"] if version in runs_on else ["x", "y"])
        assert len(text) == len(comment) + 4


def test_a_statement_that_the_server_skips_is_no_statement():
    assert texts("/*!80012 DO 1 */; DO 2;", dialect="mariadb", version="10.11") == ["DO 2"]
