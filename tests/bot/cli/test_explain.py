from checks.rules.catalog import all_rules


def test_every_rule_is_listed_and_explained(project):
    listed = project.run("explain").out
    for rule in all_rules():
        assert f"  {rule.name} " in listed
        out = project.run("explain", rule.name).out
        assert out.startswith(f"{rule.name}: {rule.summary}")
        assert out.index("\nBad") < out.index("\nGood")


def test_an_unknown_rule_gets_the_nearest(project):
    result = project.run("explain", "index-not-concurent")
    assert result.status == 2
    assert "Did you mean `index-not-concurrent`?" in result.err
