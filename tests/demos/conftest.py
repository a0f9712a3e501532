import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

QUIET = ["--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update"]
# Drawing the spinners would take the processor away from the models.
STILL = "*, ::before, ::after { animation: none !important; transition: none !important }"
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


@pytest.fixture(scope="package")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("needs Chromium on the PATH")
    playwright.expect.set_options(timeout=240_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-gpu", *QUIET, LOOPBACK_ONLY])


@pytest.fixture(scope="package")
def serve(browser, tmp_path_factory):
    """Runs a page in a fresh process. Yields a function that opens it as a new visitor, and its temporary folder."""

    @contextmanager
    def serving(*arguments, cwd=None):
        temporary, visitors = tmp_path_factory.mktemp("temporary"), []
        environment = os.environ | {"PYTHONUNBUFFERED": "1", "TMPDIR": str(temporary), "NO_PROXY": "127.0.0.1"}
        command = [sys.executable, *map(str, arguments)]
        with subprocess.Popen(command, cwd=cwd, env=environment, stdout=subprocess.PIPE, text=True) as server:

            def visit():
                visitors.append(page := browser.new_page(viewport={"width": 1200, "height": 900}))
                page.set_default_timeout(240_000)
                page.goto(address)
                page.add_style_tag(content=STILL)
                return page

            try:
                address = next(found[0] for line in server.stdout if (found := re.search(r"http://127\S+", line)))
                yield visit, temporary
            finally:
                for page in visitors:
                    page.close()
                server.kill()

    return serving
