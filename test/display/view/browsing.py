"""Start `mhp`, and use its page as a person would."""

import io
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
from PIL import Image
from scipy.ndimage import distance_transform_edt
from support.rig import wait_for

PATIENCE = 120  # seconds for anything, on a busy machine

SCRIPT = "<script>"
MARKUP = "<img src=x onerror=hacked=1>/{hacked=1}**b**</script><script>hacked=1</script>"

_GIZMO_RED, _GIZMO_HEIGHT = (250, 45, 105), 40  # pixels


def until(condition):
    return wait_for(condition, PATIENCE)


def url_in(text):
    return re.search(r"the view is at (http://127\.0\.0\.1:\d+)", text)[1]


@contextmanager
def viewing(*arguments):
    """Run `mhp view` on a free port, yield its URL, and end it with Ctrl-C."""
    command = [sys.executable, "-m", "mhp_planner_ros.cli.main", "view", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as child:
        try:
            yield url_in(child.stdout.readline())
        finally:
            child.send_signal(signal.SIGINT)
            output = child.communicate(timeout=PATIENCE)[0]
    assert (child.returncode, output.replace("ready\n", "")) == (0, "")


class View:
    """A Playwright page that shows the view."""

    def __init__(self, page, url):
        self.page = page
        page.goto(f"{url}/?fixedDpr=0.6")  # fewer pixels to render
        self.readout = page.locator("#readout")
        self.readout.wait_for()
        for notice in page.locator(".mantine-Notification-closeButton").all():  # of software rendering
            notice.dispatch_event("click")

    def button(self, label):
        return self.page.get_by_role("button", name=label, exact=True)

    def pause(self):
        """Of the inputs within 50 ms the panel sends only the last. The page's own timers keep the order."""
        for _ in range(2):
            self.page.evaluate("new Promise(done => setTimeout(done, 60))")

    def press(self, label):
        self.pause()
        self.button(label).dispatch_event("click")  # a real click waits for two frames, which are slow

    def wait_for(self, text):
        """Wait until the readout holds `text`."""
        self.page.locator("#readout, #figures").filter(has_text=text).wait_for()

    def resume_until(self, text):
        """A busy machine can stall a node, and that fault holds the arm until the user resumes."""

        def shows():
            said = self.readout.inner_text()
            if said.startswith(("fault", "stopped")):
                self.press("Resume")
            return said.startswith(text)

        until(shows)

    def stop(self):
        def stopped():
            said = self.readout.inner_text()
            if not said.startswith("stopped"):
                self.press("Resume" if said.startswith("fault") else "Stop")
            return said.startswith("stopped")

        until(stopped)

    def fields(self, index):
        """The three inputs of the panel's `index`th position."""
        label = self.page.get_by_text("x, y, z (m)").nth(index)
        return [label.locator("xpath=following::input").nth(axis) for axis in range(3)]

    def position(self, index):
        until(self.fields(index)[0].input_value)
        return np.array([float(field.input_value()) for field in self.fields(index)])

    def type_position(self, index, position):
        for field, value in zip(self.fields(index), position):
            field.fill(f"{value:g}")

    def choices(self):
        """Open the list of obstacles, and return what it offers."""
        self.page.get_by_text("Drag", exact=True).locator("xpath=following::input").first.dispatch_event(
            "click"
        )
        return until(self.page.get_by_role("option").all_inner_texts)

    def choose(self, name):
        assert name in self.choices()
        self.pause()
        self.page.get_by_role("option", name=name, exact=True).dispatch_event("click")
        self.button("Put it there").wait_for()

    def click_ball(self):
        """Click the topmost red obstacle."""

        def inside():
            red, green, blue = self.pixels().transpose(2, 0, 1)
            ball = (red > green + 60) & (red > blue + 50) & (red < _GIZMO_RED[0] - 16)
            return np.argwhere(distance_transform_edt(ball) > 5).tolist()

        y, x = until(inside)[0]
        self.page.mouse.click(x, y)

    def pixels(self):
        """The scene without the panel, as RGB."""
        box = self.page.locator("canvas").first.bounding_box()
        box["width"] = min(box["width"], self.page.locator("#key").bounding_box()["x"] - 10)
        return np.array(Image.open(io.BytesIO(self.page.screenshot(clip=box))).convert("RGB"), int)

    def scene(self):
        """The pixels, once an arm and things in colour are among them."""

        def drawn():
            pixels = self.pixels()
            dark, coloured = pixels.max(axis=2) < 150, np.ptp(pixels, axis=2) > 30
            return [pixels] if dark.sum() > 100 and coloured.sum() > 100 else None

        return until(drawn)[0]

    def drag_gizmo(self):
        """Drag the topmost gizmo by its thickest red part, which shifts it, and keep the mouse pressed."""

        def thickest():
            red = np.abs(self.pixels() - _GIZMO_RED).max(axis=2) < 16
            depth = distance_transform_edt(red[: red.any(axis=1).argmax() + _GIZMO_HEIGHT])
            return depth.any() and divmod(int(depth.argmax()), depth.shape[1])

        y, x = until(thickest)
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x - 15, y - 15)

    def is_untouched(self):
        """Whether no name has become an element, or has run."""
        return self.page.evaluate("!window.hacked && !document.querySelector('img[src=x], body #root script')")
