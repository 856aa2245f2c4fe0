import pytest

from benchmarks.faults import Load, run

SMALL = Load(pulls=4, deliveries=20, deliveries_per_kill=8, skips_pauses=True, takeover_seconds=6)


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
    assert min(result.checks, result.comments) >= SMALL.pulls
    assert result.right_heads == SMALL.pulls
    assert (result.wrong_checks, result.duplicate_comments, result.misplaced_comments) == (0, 0, 0)
