import pytest

from bot.github.patch import Lines, Patch

PATCH = Patch("@@ -1 +1 @@\n-old\n+new\n@@ -9,2 +9,3 @@ context\n a\n+@@ -1 +50 @@\n c\r\n\\ No newline at end of file")


@pytest.mark.parametrize(
    ("lines", "shown"), [((1, 1), (1, 1)), ((1, 10), (1, 1)), ((5, 20), (9, 11)), ((2, 8), None), ((50, 50), None)]
)
def test_a_range_is_cut_to_one_hunk(lines, shown):
    assert PATCH.shown_part(Lines(*lines)) == shown


def test_text_is_shown_only_where_it_stands():
    assert PATCH.shows(10, ["@@ -1 +50 @@", "c"])
    assert not PATCH.shows(8, ["c"])
    assert not PATCH.shows(11, ["c", ""])
    assert not PATCH.shows(1, [])
