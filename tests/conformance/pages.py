"""The web page in Chromium, recorded and live, and its server: pages.py [CASE...]

With PIPEBENCH_SHOTS set to a folder, the cases save screenshots there.
"""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import threading
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from pipes import CLOSED

from playwright.sync_api import Page, expect, sync_playwright

from check import analyze, experiment_text, main, require
from mishaps import RELAYS, Lab, lab_of, within
from workday import output

PHONE = {"viewport": {"width": 360, "height": 720}, "has_touch": True, "color_scheme": "dark"}
DESKTOP = {"viewport": {"width": 1440, "height": 900}, "color_scheme": "light"}
MARKUP = "</script><img src=x>"
expect.set_options(timeout=15_000)


@contextlib.contextmanager
def browser(address: str, device: dict[str, object]) -> Iterator[Page]:
    """Opens a page. It must raise no error, ask no other place for anything, and never be wider than the screen."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_context(**device).new_page()
        faults: list[str] = []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith((address, "data:")) or faults.append(request.url))
        page.goto(address)
        yield page
        require(not faults, f"the page went wrong: {faults[:1]}")


def look(page: Page, name: str) -> None:
    width = page.viewport_size["width"]
    require(page.evaluate("document.documentElement.scrollWidth") <= width, f"{name} is wider than {width} px")
    if folder := os.environ.get("PIPEBENCH_SHOTS"):
        page.screenshot(path=Path(folder) / f"{name}-{width}.png", full_page=True)


def replay(work: Path, device: dict[str, object]) -> str:
    """Play, seek, step and explain. Each point has the ratio that `analyze` gives it."""
    output("run", "demo", "--out", work / "run", "--speed", "max", "--yes")
    output("replay", work / "run", "--html", file := work / "demo.html")
    require(file.stat().st_size < 2e6, "the demonstration is over 2 MB")
    ratio = analyze(work / "run")["points"][11]["ratio"]
    with browser(file.as_uri(), device) as page:
        press = page.tap if device is PHONE else page.click
        expect(page.locator("#simulated")).to_contain_text("simulated", ignore_case=True)
        press("#play")
        expect(page.locator("#clock")).not_to_contain_text("0:00 /")
        press("#play")
        paused = page.inner_text("#clock")
        page.wait_for_timeout(400)
        require(page.inner_text("#clock") == paused, "it plays on when it is paused")
        page.keyboard.press("Home")
        for _ in range(12):
            press("#next") if device is PHONE else page.keyboard.press("]")
        expect(page.locator("#points tbody tr")).to_have_count(12)
        expect(page.locator("#explain")).to_contain_text(f"= {ratio:.4f}")
        expect(page.locator("#fit")).to_contain_text("Fit of 12 points")
        look(page, "replay")
        press("[aria-label='Explain point 2']")
        expect(page.locator("#explain h2").first).to_contain_text("Point 2,")
        press("#basis")
        expect(page.locator("#graph h2")).to_contain_text("local basis")
        page.locator("#seek").click(position={"x": 20, "y": 10})
        require(page.locator("#points tbody tr").count() < 6, "seeking back leaves later points")
        page.keyboard.press("End")
        expect(page.locator("#state")).to_have_text("COMPLETE")
    return f"{file.stat().st_size / 1e3:.0f} kB"


def names_stay_text(work: Path) -> str:
    (work / "e.toml").write_text(experiment_text(CLOSED).replace(CLOSED.name, MARKUP))
    output("run", work / "e.toml", "--out", work / "run", "--speed", "max", "--yes")
    output("replay", work / "run", "--html", file := work / "replay.html")
    with browser(file.as_uri(), PHONE) as page:
        page.keyboard.press("End")
        for part in ("#rig", "#points", "#explain", "#log"):
            expect(page.locator(part)).to_contain_text(MARKUP)
        require(page.locator("img").count() == 0, "a name became an element")
    return "shown as typed"


def watched(lab: Lab) -> str:
    """Starts a run with a live page, and returns its address once a point is being weighed."""
    with (lab.work / "output.txt").open("w") as log:
        lab.process = subprocess.Popen([*lab.run_command(), "--headless", "--watch"], stdin=subprocess.PIPE, stdout=log, stderr=log)
    lab.until_weighing()
    return re.search(r"http://127\.0\.0\.1:\d+/\S+", (lab.work / "output.txt").read_text())[0]


def live(work: Path, device: dict[str, object]) -> str:
    """A point arrives, an alarm shows, and a program that is out of reach leaves no value that passes for live."""
    with lab_of(work, schedule=(0.1e6, 0.15e6, 0.2e6, 0.25e6), weigh=5) as lab, browser(watched(lab), device) as page:
        expect(page.locator("#rig")).to_contain_text("MPa")
        expect(page.locator("#explain")).to_contain_text("Reynolds number")
        look(page, "live")
        lab.bench.mute = {RELAYS}
        expect(page.locator("#alarm")).to_contain_text("NOT CONFIRMED SAFE")
        look(page, "alarm")
        lab.process.send_signal(signal.SIGSTOP)
        expect(page.locator("#lost")).to_contain_text("NOT LIVE")
        expect(page.locator("#rig")).to_be_hidden()
        look(page, "lost")
        lab.process.send_signal(signal.SIGCONT)
        expect(page.locator("#lost")).to_be_hidden()
    return "point, alarm, loss and return"


def status_of(address: str, data: bytes | None = None) -> int:
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, data, timeout=5) as reply:
            return reply.read() and reply.status
    except urllib.error.HTTPError as refusal:
        return refusal.code


def crowd(work: Path) -> str:
    """Fifty viewers ask ten times as often as a page does, and others never read or never ask. The stop is as quick."""
    with lab_of(work, weigh=60) as lab, contextlib.ExitStack() as stack:
        address, done, answers = watched(lab), threading.Event(), []
        root, token = address.rsplit("/", 1)
        refusals = [status_of(root), status_of(address[:-1]), status_of(f"{root}/now"), status_of(address, b"stop")]
        require(refusals == [404, 404, 404, 405], str(refusals))
        for request in [b"", f"GET /{token} HTTP/1.1\r\n\r\n".encode()] * 100:
            stack.enter_context(socket.create_connection(("127.0.0.1", int(root.rsplit(":", 1)[1])))).sendall(request)

        def view() -> None:
            with contextlib.suppress(OSError):
                while not done.wait(0.1):
                    answers.append(status_of(f"{address}/now"))

        stack.callback(done.set)
        for _ in range(50):
            threading.Thread(target=view, daemon=True).start()
        require(within(10, lambda: answers.count(200) > 500), f"only {answers.count(200)} were answered")
        require(lab.bench.running and not lab.events("stopped"), "the viewers stopped the run")
        lab.process.send_signal(signal.SIGINT)
        require(within(0.5, lambda: not lab.bench.running), "the pump ran on for half a second")
    return f"{answers.count(200)} answers"


CASES: dict[str, Callable[[Path], str]] = {
    "replay-phone": partial(replay, device=PHONE),
    "replay-desktop": partial(replay, device=DESKTOP),
    "names-stay-text": names_stay_text,
    "live-phone": partial(live, device=PHONE),
    "live-desktop": partial(live, device=DESKTOP),
    "crowd": crowd,
}

if __name__ == "__main__":
    main(CASES)
