import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from PIL import ImageGrab
from playwright.sync_api import sync_playwright

import raysim
from raysim.render import palette
from tests.support.commands import environment
from tests.support.pictures import picture, pixels_of

QUIET_BROWSER = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--enable-unsafe-swiftshader",
    "--use-angle=swiftshader",
]


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"needs {names[0]}")


def wait_for(look, is_ready):
    for _ in range(600):
        if is_ready(seen := look()):
            return seen
        time.sleep(0.2)
    pytest.fail("the view never came to look as it should")


def is_drawn(image):
    return pixels_of(palette.RECEIVER, image[:, : 3 * image.shape[1] // 4]) > 30


def has_turned(before):
    return lambda image: (
        is_drawn(image) and np.mean(np.abs(image - before).max(axis=2) > 0.1) > 0.02
    )


@pytest.fixture
def display():
    # Left to itself, the server resets after each screenshot, and refuses the window meanwhile.
    options = "-noreset -displayfd 1 -screen 0 1400x900x24 -nolisten tcp"
    command = [program("Xvfb"), *options.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def test_the_window_draws_turns_and_closes(result, tmp_path, display):
    def look():
        assert window.poll() is None, "the window closed by itself"
        return np.asarray(ImageGrab.grab(xdisplay=display)) / 255

    def act(steps):
        subprocess.run([xdotool, *steps.split()], env=os.environ | {"DISPLAY": display}, check=True)

    xdotool, command = program("xdotool"), [sys.executable, "-m", "raysim", "show", str(tmp_path)]
    result.save(tmp_path)
    with subprocess.Popen(command, env=environment(DISPLAY=display), cwd=tmp_path) as window:
        try:
            before = wait_for(look, is_drawn)
            act("mousemove 700 450 mousedown 1 sleep 0.3 mousemove 800 450 sleep 0.3 mouseup 1")
            wait_for(look, has_turned(before))
            act("key q")
            assert window.wait(120) == 0
        finally:
            window.kill()


def test_the_page_draws_turns_and_asks_for_nothing(result, tmp_path):
    name = "</script><b>van</b>"
    page_file = raysim.show(
        replace(result, sketch=replace(result.sketch, name=name)), tmp_path / "view.html"
    )
    chromium, requests, errors = program("chromium", "chromium-browser", "google-chrome"), [], []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET_BROWSER)
        page = browser.new_context(offline=True, viewport={"width": 1000, "height": 640}).new_page()
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(page_file.as_uri())

        def look():
            return picture(BytesIO(page.screenshot()))

        before = wait_for(look, is_drawn)
        page.mouse.move(400, 400)
        page.mouse.down()
        page.mouse.move(470, 400, steps=3)
        page.mouse.up()
        wait_for(look, has_turned(before))
        assert page.locator(".gtitle").text_content().startswith(name)
        browser.close()
    assert [each for each in requests if not each.startswith(("data:", "blob:"))] == [
        page_file.as_uri()
    ]
    assert not errors


def test_a_notebook_gets_the_page(result, monkeypatch):
    from IPython.core.interactiveshell import InteractiveShell
    from IPython.utils.capture import capture_output

    monkeypatch.setattr(InteractiveShell.instance(), "kernel", object(), raising=False)
    try:
        with capture_output() as shown:
            assert raysim.show(result) is None
    finally:
        InteractiveShell.clear_instance()
    (output,) = shown.outputs
    assert "Plotly.newPlot" in output.data["text/html"]
