"""JupyterLab on loopback, driven in Chromium. Every wait is for a condition.

The benchmark of the diagram and the script that makes the manual's pictures use it too.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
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
# The open workbench, even if no name refers to it. gc.get_objects() would also catch tuples that a
# run's thread is still building, and make that thread fail.
BENCH = (
    "next(b for b in __import__('gc').get_referrers(__import__('workbench').Workbench) "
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

    def run(self, code):
        """As the notebook's only cell."""
        self.page.evaluate(
            "code => jupyterapp.shell.currentWidget.model.sharedModel.cells[0].setSource(code)",
            f"from math import pi\nfrom workbench import *\n{code}",
        )
        self.run_all()
        return self

    def wait_for_figures(self):
        """Until each is up to date, and has been drawn at its panel's size."""
        self.page.wait_for_function(
            """() => {
                const canvases = [...document.querySelectorAll(".wb-picture canvas")];
                return canvases.length && canvases.every(canvas =>
                    Math.abs(canvas.width - canvas.clientWidth * devicePixelRatio) < 2
                    && Math.abs(canvas.height - canvas.clientHeight * devicePixelRatio) < 2
                    && canvas.dataset.shown && !canvas.parentElement.style.opacity);
            }"""
        )

    def settle(self):
        """Until the kernel has nothing left to compute, and the page shows it."""
        self.wait_until(
            "bench._session.jobs.idle and bench._session.version == bench._session._changes"
        )
        self.wait_for_figures()

    def dress(self, theme, width, height):
        self.page.set_viewport_size({"width": width, "height": height})
        self.command("apputils:change-theme", theme=f"JupyterLab {theme.title()}")
        expect(self.page.locator("body")).to_have_attribute(
            "data-jp-theme-light", str(theme == "light").lower()
        )
        self.wait_until(f"bench.panel('solution').plot.shape.dark == {theme == 'dark'}")
        expect(self.page.locator("#jupyterlab-splash")).to_have_count(0)
        self.bench.evaluate("node => node.scrollIntoView({block: 'center'})")
        self.settle()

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
        return self.bench.locator(f".wb-{panel}-plot :is(.wb-picture, .wbd-area) > canvas").last

    def pixel(self, panel, x, y):
        """Where a panel's figure has these data coordinates."""
        self.settle()
        if panel == "diagram":
            script = "(node, [x, y]) => node.diagram.pixel(x, y)"
            return self.control("diagram-plot").evaluate(script, [x, y])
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


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path())
        yield browser
        browser.close()


@contextmanager
def jupyter(home):
    """Gives the folder of the notebooks, the address, and the token."""
    token = secrets.token_hex(16)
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
    raise RuntimeError("JupyterLab did not start:\n" + (home / "log").read_text())


def opened(browser, server, name):
    """A notebook of the server's folder in a window of 1366 × 768. A missing one has one cell."""
    root, address, token = server
    if not (root / name).exists():
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        blank = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell()], metadata=kernel)
        nbformat.write(blank, root / name)
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(f"{address}lab/workspaces/{Path(name).stem}/tree/{name}?token={token}")
    found = Notebook(page, root / name)
    found.wait_for_kernel()
    return found
