import pytest

from benchmarks.faults import Load, run

SMALL = Load(pulls=5, deliveries=30, deliveries_per_kill=8, skips_pauses=True, takeover_seconds=5)


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    if request.param == "sqlite":
        yield None
    else:
        with request.getfixturevalue("postgres").database() as url:
            yield url


def test_every_head_gets_the_right_check_and_no_comment_twice(database_url):
    result = run(SMALL, database_url)
    assert result.kills >= 3
    assert result.failed_calls > 0
    assert result.right_heads == SMALL.pulls
    assert (result.wrong_checks, result.duplicate_comments, result.misplaced_comments) == (0, 0, 0)
