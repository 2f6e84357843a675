"""Running `scorehub edit` and opening it in Chromium. Import the fixtures `chromium` and `editor` together."""

import atexit
import functools
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from rigs import need
from support import SCOREHUB

expect.set_options(timeout=20_000)


@functools.cache
def _browser():
    """One for all test modules, each of which has its own copy of an imported fixture."""
    playwright = sync_playwright().start()
    atexit.register(playwright.stop)
    return playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def chromium():
    need("chromium")
    return _browser()


class RunningEditor:
    """The real command in a process of its own, with `url`, `process` and `stderr`."""

    def __init__(self, browser, process, log):
        self.process, self._browser, self._log = process, browser, log
        self.url = process.stdout.readline().strip()
        assert self.url.startswith("http://"), self.stderr
        self.contexts, self.page_errors = [], []

    @property
    def stderr(self):
        return self._log.read_text("utf-8")

    def open(self, **options):
        """A connected page, in a new browser context with these options. Any error in its scripts fails the test."""
        self.contexts.append(self._browser.new_context(**{"viewport": {"width": 1440, "height": 900}} | options))
        page = self.contexts[-1].new_page()
        page.on("pageerror", lambda error: self.page_errors.append(error.stack))
        page.goto(self.url)
        page.wait_for_selector("body.connected.drawn")
        return page


@pytest.fixture
def editor(chromium, spawn, tmp_path, tmp_path_factory):
    """`editor(show, "--to", url).open()` is a Playwright page. The command runs in `tmp_path`."""
    started = []

    def start(*arguments):
        log = tmp_path_factory.mktemp("editor") / "stderr"
        with log.open("w") as stderr:
            pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": stderr}
            process = spawn(SCOREHUB, "edit", *arguments, "--no-browser", cwd=tmp_path, text=True, **pipes)
        started.append(RunningEditor(chromium, process, log))
        return started[-1]

    yield start
    for running in started:
        for context in running.contexts:
            context.close()
    assert [error for running in started for error in running.page_errors] == []
