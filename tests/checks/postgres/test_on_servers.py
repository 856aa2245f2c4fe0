"""Runs advice and random migrations on real servers."""

import pytest

from checks.postgres.expressions import built_in_functions
from tests.checks.postgres import function_list, generator
from tests.checks.postgres.catalogue import FILES, read_cases
from tests.checks.postgres.measuring import BadHistoryError, Case, laboratory
from tests.checks.postgres.proving import prove
from tests.support.reviewing import labelled_cases

FIXED_NOW = "timestamptz '2025-06-01' -"


def prove_all(server, cases, **options):
    faults, proven = [], 0
    with laboratory(server) as lab:
        for name, case in cases:
            try:
                proven += prove(lab, case, **options)
            except BadHistoryError:  # this build lacks an extension
                continue
            except AssertionError as error:
                faults.append(f"{name}: {error}")
    assert faults == []
    assert proven


def labelled(major, *, differing_from=None):
    return [
        (
            each["id"],
            Case(
                f"{each['history']}\n{each['seed']}".replace("now() -", FIXED_NOW),
                each["migration"] + "\n",
                each["transaction"],
            ),
        )
        for each in labelled_cases("postgres")
        if each["verdict"].get(str(major), "fails") != "fails"
        and (differing_from is None or each["topic"] in differing_from)
    ]


def test_advice_on_the_labelled_cases(postgres_of):
    prove_all(postgres_of(15), labelled(15))


@pytest.mark.parametrize("major", [10, 11, 18])
def test_advice_that_depends_on_the_version(postgres_of, major):
    cases = labelled(major, differing_from=("add-column", "not-null", "newer-syntax"))
    prove_all(postgres_of(major), cases[major % 2 :: 2], in_both_forms=False)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_advice_on_the_catalogue(postgres, path):
    cases = [(line, case) for line, case, verdicts in read_cases(path) if verdicts.get(16, "fails") != "fails"]
    prove_all(postgres, cases, in_both_forms=False)


@pytest.mark.parametrize("major", [11, 18])
def test_random_migrations(postgres_of, major):
    with laboratory(postgres_of(major)) as lab:
        tally = generator.compare(lab, seed=major, count=110)
    assert tally["wrong"] == 0
    assert min(tally["blocks"], tally["fails"], tally["online"]) > 10


def test_the_list_of_functions_is_the_servers(postgres_of):
    found = function_list.functions_of(postgres_of(18).url())
    assert {name: built_in_functions()[name].kind for name in found} == found
