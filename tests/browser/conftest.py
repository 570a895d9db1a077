"""JupyterLab on loopback, driven in Chromium. Every wait is for a condition."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 90  # seconds; only a failure takes so long
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},
    "docmanager-extension/plugin": {"autosave": False},
}
SESSION = "window.jupyterapp?.shell.currentWidget?.sessionContext"
ASK = f"""async expression => {{
    const request = {{code: "", silent: true, user_expressions: {{answer: expression}}}};
    const reply = await {SESSION}.session.kernel.requestExecute(request).done;
    return reply.content.user_expressions.answer;
}}"""
# The open workbench, even if no name refers to it.
BENCH = (
    "next(b for b in __import__('gc').get_objects() "
    "if type(b).__name__ == 'Workbench' and not b._session.closed)"
)


class Notebook:
    def __init__(self, page, path):
        self.page, self.path = page, path
        self.bench = page.locator(".wb-bench")
        self.status = page.locator(".wb-status")
        self.readout = page.locator(".wb-diagram .wb-readout")

    def command(self, name, **arguments):
        script = "async ([name, given]) => { await jupyterapp.commands.execute(name, given); }"
        self.page.evaluate(script, [name, arguments])

    def wait_for_kernel(self):
        self.page.wait_for_function(
            f"""() => {{
                const kernel = {SESSION}?.session?.kernel;
                return kernel?.connectionStatus == "connected" && kernel.status == "idle";
            }}"""
        )

    def restart_kernel(self):
        self.page.evaluate(f"async () => {{ await {SESSION}.restartKernel(); }}")
        self.wait_for_kernel()

    def run_all(self):
        self.wait_for_kernel()
        self.command("notebook:run-all-cells")
        errors = self.page.locator(".jp-OutputArea-output", has_text="Traceback")
        expect(self.bench.or_(errors).first).to_be_attached()
        assert not errors.all_inner_texts()
        self.bench.evaluate("node => node.scrollIntoView({block: 'center'})")
        self.wait_for_figures()

    def wait_for_figures(self):
        """Until the browser has painted each of them."""
        self.page.wait_for_function(
            """() => {
                const plots = [...document.querySelectorAll(".wb-plot")];
                return plots.length && plots.every(plot => {
                    const canvas = plot.querySelector("canvas");
                    return canvas?.width > 300
                        && canvas.getContext("2d").getImageData(5, 5, 1, 1).data[3] > 0;
                });
            }"""
        )

    def ask(self, expression):
        """A value from the kernel, in which `bench` is the open workbench."""
        call = f"(lambda bench: {expression})({BENCH})"
        answer = self.page.evaluate(ASK, f"__import__('json').dumps({call}).encode().hex()")
        assert answer["status"] == "ok", answer
        return json.loads(bytes.fromhex(answer["data"]["text/plain"].strip("'")))

    def wait_until(self, expression):
        deadline = time.monotonic() + PATIENCE
        while not self.ask(f"bool({expression})"):
            assert time.monotonic() < deadline, expression

    def control(self, name):
        return self.bench.locator(f".wb-{name}:visible")

    def press(self, name):
        self.control(name).click()

    def type(self, name, text, index=0):
        entry = self.control(name).nth(index).locator("input")
        entry.fill(text)
        entry.press("Tab")

    def tab(self, title):
        self.bench.locator(".lm-TabBar-tab", has_text=title).click()

    def canvas(self, panel):
        return self.bench.locator(f".wb-{panel}-plot canvas").last

    def pixel(self, panel, x, y):
        """Where a panel's figure has these data coordinates."""
        ax = f"bench.panel({panel!r}).plot.ax"
        left, bottom = self.ask(f"{ax}.transData.transform(({x}, {y})).tolist()")
        return {"x": left, "y": self.canvas(panel).bounding_box()["height"] - bottom}

    def click(self, panel, x, y):
        self.canvas(panel).click(position=self.pixel(panel, x, y))

    def picture(self, panel):
        canvas = self.bench.locator(f".wb-{panel}-plot canvas").first
        return canvas.evaluate("canvas => canvas.toDataURL()")

    def wait_for_other_picture(self, panel, before):
        self.page.wait_for_function(
            "([plot, before]) => document.querySelector(plot).toDataURL() != before",
            arg=[f".wb-{panel}-plot canvas", before],
        )


@pytest.fixture(scope="module")
def browser():
    # Not for the whole session: while Playwright lives, its event loop counts as running.
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on the PATH.")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    """The folder of the notebooks, the address, and the token."""
    home, token = tmp_path_factory.mktemp("jupyter"), secrets.token_hex(16)
    root = home / "notebooks"
    root.mkdir()
    for name, values in SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    folders = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
    }
    environment = os.environ | {name: str(home / folder) for name, folder in folders.items()}
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        *(f"--ServerApp.root_dir={root}", f"--IdentityProvider.token={token}"),
        *("--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"),
        "--ServerApp.jpserver_extensions=jupyter_lsp=False",
    ]
    with (home / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options], env=environment, stdout=log, stderr=log
        )
    try:
        yield root, _address(home, process), token
    finally:
        process.terminate()  # it shuts its kernels down
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()  # a kernel ends by itself when its parent has gone
            process.wait()


def _address(home: Path, process) -> str:
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        if "is running at" in (home / "log").read_text():
            (record,) = (home / "runtime").glob("jpserver-*.json")
            return json.loads(record.read_text())["url"]
        time.sleep(0.1)
    pytest.fail("JupyterLab did not start:\n" + (home / "log").read_text())


@pytest.fixture(scope="module")
def opened(browser, server):
    """Opens a notebook of the server's folder in a window of 1366 × 768."""
    root, address, token = server
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(1000 * PATIENCE)

    def open_(name):
        page = context.new_page()
        page.goto(f"{address}lab/workspaces/{Path(name).stem}/tree/{name}?token={token}")
        found = Notebook(page, root / name)
        found.wait_for_kernel()
        return found

    yield open_
    context.close()


@pytest.fixture
def example(server, opened):
    """A copy of the notebook that `make lab` opens, after its cells have been run."""
    source = Path(__file__).parents[2] / "examples" / "ginzburg_landau_1d.ipynb"
    shutil.copy(source, server[0])
    lab = opened(source.name)
    lab.run_all()
    yield lab
    lab.page.close()


@pytest.fixture(scope="module")
def scratch(server, opened):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    blank = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell()], metadata=kernel)
    nbformat.write(blank, server[0] / "scratch.ipynb")
    return opened("scratch.ipynb")


@pytest.fixture
def cell(scratch):
    """Runs code as a notebook's only cell. The tests share the page, which is slow to load."""

    def run(code):
        scratch.page.evaluate(
            "code => jupyterapp.shell.currentWidget.model.sharedModel.cells[0].setSource(code)",
            f"from math import pi\nfrom workbench import *\n{code}",
        )
        scratch.run_all()
        return scratch

    return run
