import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def _absent(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        _absent("the folder ../shared, with real data and peers' results, is absent")
    return SHARED


@pytest.fixture(scope="session")
def chromium():
    return shutil.which("chromium") or _absent("chromium is not on the PATH")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `mse` in this process, in an empty folder; gives the exit code, output and errors."""
    import logging

    from mse.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("mse"), "handlers", [])

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["mse", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run
