"""Fetches peers and real histories from their packages. The histories are unpacked and read, never run."""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tests.support.processes import ROOT

CACHE = ROOT / ".bench"
PEERS = {"squawk": "squawk-cli==2.70.0", "alembic-guard": "alembic-guard==0.1.1"}
HISTORIES = {
    "airflow": ("apache-airflow-core==3.4.0", "airflow/migrations/versions"),
    "superset": ("apache-superset==6.1.0", "superset/migrations/versions"),
    "mlflow": ("mlflow==3.18.2", "mlflow/store/db_migrations/versions"),
    "prefect": ("prefect==3.9.8", "prefect/server/database/_migrations/versions/postgresql"),
    "ckan": ("ckan==2.12.0", "ckan/migration/versions"),
    "neutron": ("neutron==29.0.0", "neutron/db/migration/alembic_migrations/versions"),
    "litellm": ("litellm-proxy-extras==0.4.123.post2", "litellm_proxy_extras/migrations"),
    "procrastinate": ("procrastinate==3.10.0", "procrastinate/sql/migrations"),
    "synapse": ("matrix-synapse==1.163.2", "synapse/storage/schema"),
}


def peer(name):
    """The path of a peer's command, in an environment of its own."""
    environment = CACHE / PEERS[name]
    if not (command := environment / "bin" / name).exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([environment / "bin/pip", "install", "--quiet", PEERS[name]], check=True, capture_output=True)
    return command


def history(name):
    """The folder of a project's migrations, inside its unpacked wheel."""
    requirement, folder = HISTORIES[name]
    if not (root := CACHE / requirement).exists():
        CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            options = ["--no-deps", "--only-binary", ":all:", "--ignore-requires-python", "--dest", scratch]
            subprocess.run(
                [sys.executable, "-m", "pip", "download", *options, requirement], check=True, capture_output=True
            )
            [wheel] = Path(scratch).glob("*.whl")
            zipfile.ZipFile(wheel).extractall(unpacked := Path(scratch, "unpacked"))
            (unpacked / ".git").mkdir()  # marks the project's root, so that this checkout is not taken for it
            unpacked.rename(root)
    return root / folder
