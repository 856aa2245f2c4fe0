"""Runs the image's own commands without an engine."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

from tests.support.bot_process import BotProcess
from tests.support.processes import ROOT, free_port

DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")


def arguments(instruction):
    return re.findall(rf"^{instruction} (.*)", DOCKERFILE, re.MULTILINE)


def test_the_build_is_given_every_file_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {
        "pyproject.toml",
        "constraints.txt",
        project["project"]["readme"],
        *wheel["packages"],
        *wheel["force-include"],
    }
    copied = {source for line in arguments("COPY") if "--from" not in line for source in line.split()[:-1]}
    assert copied == needed == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


def test_the_start_command_serves_and_the_health_check_tells():
    [user], [volume], [variables] = arguments("USER"), arguments("VOLUME"), arguments("ENV")
    assert int(user) > 0
    assert f"DATA_DIR={volume}" in variables.split()
    start = [word for instruction in ("ENTRYPOINT", "CMD") for word in json.loads(*arguments(instruction))]
    check = json.loads(arguments("HEALTHCHECK")[0].partition(" CMD ")[2])
    settings = {"GITHUB_API_URL": f"http://127.0.0.1:{free_port()}", "PATH": str(Path(sys.executable).parent)}
    with BotProcess(settings, command=start) as bot:
        assert subprocess.run(check, env=bot.environment).returncode == 0
        bot.stop()
        assert subprocess.run(check, env=bot.environment, capture_output=True).returncode == 1
