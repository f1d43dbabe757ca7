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


@pytest.fixture
def browse():
    """Opens a file in headless Chromium, with no network. Any request or script error fails."""
    path = shutil.which("chromium") or _absent("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    faults = []

    def open_file(file):
        page = browser.new_context(offline=True).new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith(("file", "blob", "data")) or faults.append(r))
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-busy='0']")
        return page

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield open_file
        browser.close()
    assert not faults


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `mse` in this process, in an empty folder; gives the exit code, output and errors."""
    import logging

    from mse.cli.commands import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("mse"), "handlers", [])

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["mse", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run
