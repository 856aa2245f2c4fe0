"""The product as others get it: through pre-commit, which installs it from git, and through the Action."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.processes import ROOT

GIT = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
PACKAGED = ("bot", "checks", "pyproject.toml", "README.md", "app.yml", "constraints.txt", ".pre-commit-hooks.yaml")


def run(*command, cwd, **environment):
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)


def commit_all(folder):
    for arguments in (["init", "-b", "main"], ["add", "-A"], ["commit", "-m", "start"]):
        subprocess.run([*GIT, *arguments], cwd=folder, check=True, capture_output=True)
    return run("git", "rev-parse", "HEAD", cwd=folder).stdout.strip()


@pytest.fixture
def product(tmp_path):
    """A copy of the working tree, since pre-commit installs only what is committed."""
    (folder := tmp_path / "product").mkdir()
    for name in PACKAGED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    return folder


@pytest.fixture
def shop(tmp_path):
    (migrations := tmp_path / "shop/migrations").mkdir(parents=True)
    (migrations / "0001_orders.sql").write_text("CREATE TABLE orders (id bigint PRIMARY KEY, total int);\n")
    commit_all(migrations.parent)
    (migrations / "0002_index.sql").write_text("CREATE INDEX ON orders (total);\n")
    run("git", "add", "-A", cwd=migrations)
    return migrations.parent


def test_the_hook_runs_through_pre_commit(product, shop, tmp_path):
    hooks = {"repos": [{"repo": str(product), "rev": commit_all(product), "hooks": [{"id": "migration-review"}]}]}
    (config := tmp_path / "hooks.yaml").write_text(yaml.safe_dump(hooks))
    settings = {"PRE_COMMIT_HOME": str(tmp_path / "cache"), "PIP_CONSTRAINT": str(ROOT / "constraints.txt")}

    def pre_commit():
        command = [sys.executable, "-m", "pre_commit", "run", "--config", config]
        return run(*command, cwd=shop, PIP_NO_COMPILE="0", VIRTUALENV_NO_PERIODIC_UPDATE="1", **settings)

    blocked = pre_commit()
    assert blocked.returncode == 1, blocked.stdout
    assert "migrations/0002_index.sql:1: error[index-not-concurrent]" in blocked.stdout
    (shop / "migrations/0002_index.sql").write_text("CREATE INDEX CONCURRENTLY total_idx ON orders (total);\n")
    run("git", "add", "-A", cwd=shop)
    passed = pre_commit()
    assert (passed.returncode, passed.stdout.split(".")[-1]) == (0, "Passed\n")


def test_the_action_installs_annotates_and_summarises(product, shop, tmp_path):
    (shop / "venv.py").write_text("raise SystemExit('the pull request ran code')")
    summary = tmp_path / "summary.md"
    settings = {
        "RUNNER_TEMP": str(tmp_path),
        "GITHUB_ACTION_PATH": str(product),
        "GITHUB_STEP_SUMMARY": str(summary),
        "PYTHON": str(Path(sys.executable).resolve()),
        "PIP_NO_COMPILE": "0",  # pip reads this as "compile: false"
        "BASE": "main",
    }
    steps = yaml.safe_load((ROOT / "action.yml").read_text())["runs"]["steps"]
    install, review = (run("bash", "-eo", "pipefail", "-c", step["run"], cwd=shop, **settings) for step in steps)
    assert install.returncode == 0, install.stderr
    assert review.returncode == 1, review.stderr
    assert review.stdout.startswith("::error file=migrations/0002_index.sql,line=1")
    assert "index-not-concurrent" in summary.read_text()
