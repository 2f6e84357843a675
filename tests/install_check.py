"""Install scorehub as a user would, into a clean environment outside the checkout, and try it.

.venv/bin/python tests/install_check.py [--git] [PYTHON ...]
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parent.parent
# So that no demo finds the sound server of whoever runs this.
ENVIRONMENT = os.environ | {"JACK_DEFAULT_SERVER": "scorehub-none", "JACK_NO_START_SERVER": "1"}
ENVIRONMENT.pop("PYTHONPATH", None)


def run(folder, *command, status=0):
    words = [str(word) for word in command]
    environment = ENVIRONMENT | ({} if folder == ROOT else {"TMPDIR": str(folder)})
    result = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert result.returncode == status, f"{' '.join(words)}\n{result.stdout}{result.stderr}"
    return result.stdout + result.stderr


def editor_loads(folder, scorehub):
    command = [scorehub, "edit", "--no-browser"]
    with subprocess.Popen(
        command, cwd=folder, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
    ) as edit:
        try:
            with sync_playwright() as playwright:
                page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                page.goto(edit.stdout.readline().decode().strip())
                page.wait_for_selector("g.FiveLineStave", state="attached")
        finally:
            edit.terminate()


def try_installing(python, source, folder):
    run(folder, python, "-m", "venv", "--without-pip", "env")
    scorehub, its_python = folder / "env/bin/scorehub", folder / "env/bin/python"
    # Only wheels of the dependencies, so that no compiler can have been needed.
    install = [sys.executable, "-m", "pip", "--python", its_python, "install", "--quiet", "--only-binary=:all:"]
    run(folder, *install, f"scorehub @ {source}")
    assert "trio: ended" in run(folder, scorehub, "demo").lower()
    assert re.search(r"pip install .\.\[editor]", run(folder, scorehub, "edit", status=1))
    run(folder, *install, f"scorehub[all] @ {source}")
    for show in run(folder, scorehub, "demo", "--list").split():
        run(folder, scorehub, "new", show, show)
        assert "ready." in run(folder, scorehub, "check", show)
    editor_loads(folder, scorehub)
    run(folder, scorehub, "new", "plugin", "bells")
    run(folder, *install, "-e", "./bells", "pytest")
    assert "2 passed" in run(folder / "bells", its_python, "-m", "pytest")
    assert "7 notes" in run(folder / "bells", scorehub, "check", "example")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="from the last commit by its git URL, not from a wheel")
    parser.add_argument("pythons", nargs="*", default=[sys.executable])
    arguments = parser.parse_args()
    for python in arguments.pythons:
        with tempfile.TemporaryDirectory() as scratch:
            folder, source = Path(scratch), ROOT.as_uri().replace("file://", "git+file://localhost")
            if not arguments.git:
                run(ROOT, sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder)
                source = next(folder.glob("*.whl")).as_uri()
            try_installing(python, source, folder)
            print(f"{run(folder, python, '--version').strip()}: installs and works from {source.rpartition('/')[2]}")


if __name__ == "__main__":
    main()
