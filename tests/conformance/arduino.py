"""pipebench with the built firmware in simavr, and the reference bench's water behind its pins: arduino.py [CASE...]

The water moves on the chip's clock. That clock is held to the wall's, which is the one that pipebench has.
"""

import contextlib
import json
import os
import random
import re
import select
import subprocess
import threading
import time
import tty
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from pipes import CLOSED

import numpy as np

from bench import BUOYANCY, DRAIN_RATE, LAG, PUMP_DROOP, RAMP, SHUT_OFF_HEAD, TANK_BRIM
from check import BINARY, STOPPED, Short, analyze, controller, experiment_text, main, require, wait_for
from model import G, Truth, lambda_0, solve, water
from uno import UNPLUGGED, Uno

STEP, CELSIUS, TRUTH = 0.002, 18.0, Truth()
BOOTLOADER = 1.0
SCHEDULE = (0.1e6, 0.25e6)
# The bench's load cells are not what rigs/arduino.toml supposes. Each gives this many counts when empty, and for a kilogram.
OWN_CELLS, USUAL_CELLS = ((183_000, 45_100), (-52_000, -40_700)), ((0, 42_950),) * 2


class Rig(threading.Thread):
    """A context manager that serves the board's port."""

    def __init__(self, folder: Path, cells: tuple[tuple[int, int], ...] = USUAL_CELLS) -> None:
        super().__init__(daemon=True)
        self.uno, self.cells, self.random, self.density = Uno(), cells, random.Random(1), water(CELSIUS)[0]
        self.wires, self.ports = self.uno.wires, {"usb": folder / "usb"}
        self.roots = np.append(0, np.sqrt(np.geomspace(0.05, 100, 160)))
        states = [solve(CLOSED, TRUTH, root**2, CELSIUS) for root in self.roots[1:]]
        self.table = np.array([[0] * 6, *([state.outflow, *(state.tap_heads[0] - state.tap_heads[1:])] for state in states)]).T
        # Each gauge is wrong by a share and an offset, within what the rig file states.
        self.gains = [1 + self.random.uniform(-limit, limit) for limit in (0.01, *[0.02] * 5)]
        self.offsets = [self.random.uniform(-limit, limit) for limit in (1000, *[300] * 5)]
        self.ramped = self.hertz = self.pressure = self.mass = self.peak_mass = self.lag = 0.0
        self.line, self.loose_input, self.error = "sound", None, None
        self.stop_closed = self.float_closed = True
        self._jobs: list[Callable[[], object]] = []
        self._done, self.struck_at = threading.Event(), 0.0
        self._master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(self._master, False)
        self.ports["usb"].symlink_to(os.ttyname(slave))
        os.close(slave)

    def __enter__(self) -> "Rig":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self.join()
        os.close(self._master)
        if self.error:
            raise self.error

    def strike(self, job: Callable[["Rig"], object]) -> None:
        """Does something between two steps of the chip, and notes the time."""
        self._jobs.append(lambda: (job(self), setattr(self, "struck_at", self.uno.now)))

    def run(self) -> None:
        began, was_open, watch = time.monotonic(), False, select.poll()
        watch.register(self._master, select.POLLIN)
        try:
            while not self._done.is_set():
                ahead = self.uno.now - (time.monotonic() - began)
                self.lag = max(self.lag, -ahead)
                time.sleep(max(0.0, ahead))
                while self._jobs:
                    self._jobs.pop(0)()
                is_open = not any(events & select.POLLHUP for _, events in watch.poll(0))
                if is_open and not was_open and self.line == "sound":
                    self.uno.reset(BOOTLOADER)
                was_open = is_open
                self._pass_bytes()
                self._move_water()
        except Short as error:
            self.error = error

    def _spoil(self, data: bytes) -> bytes:
        return {"sound": data, "cut": b"", "noise": self.random.randbytes(self.random.choice((0, 4, 7)))}[self.line]

    def _pass_bytes(self) -> None:
        heard = b""
        with contextlib.suppress(OSError):
            heard = os.read(self._master, 512)
        self.uno.send(self._spoil(heard))
        sent = self._spoil(self.uno.run(STEP))
        with contextlib.suppress(OSError):
            os.write(self._master, sent)

    def _move_water(self) -> None:
        wires = self.wires
        wires.stop_closed, wires.float_closed = self.stop_closed, self.float_closed and self.mass < 0.97 * TANK_BRIM
        target = 50 * wires.duty if wires.pulled_low[0] and wires.stop_closed else 0.0
        self.ramped += max(-RAMP * STEP, min(RAMP * STEP, target - self.ramped))
        self.hertz += (self.ramped - self.hertz) * STEP / LAG
        head = SHUT_OFF_HEAD * (self.hertz / 50) ** 2 / (1 + PUMP_DROOP * (self.table[0, -1] / self.roots[-1]) ** 2)
        flow, *drops = (float(np.interp(head**0.5, self.roots, row)) for row in self.table)
        self.pressure = head * self.density * G
        self.mass = max(0.0, self.mass + (flow * self.density - (0 if wires.pulled_low[1] else DRAIN_RATE)) * STEP)
        self.peak_mass = max(self.peak_mass, self.mass)
        pascals = [self.pressure + self.random.gauss(0, 200), *(drop * self.density * G + self.random.gauss(0, 5) for drop in drops)]
        for at, (value, gain, offset) in enumerate(zip(pascals, self.gains, self.offsets)):
            share = (value * gain + offset) / 0.5e6 if at == 0 else (value * gain + offset) / 50e3 + 0.5
            wires.volts[at] = 0.0 if at == self.loose_input else 0.5 + 4 * share
        loads = (self.mass / BUOYANCY + 0.3 * flow * self.density, 0.0)
        wires.cells[:] = [round(zero + each * (load + self.random.gauss(0, 0.004))) for (zero, each), load in zip(self.cells, loads)]
        wires.pulse_hertz, wires.celsius = 1.04 * flow / 37e-6, CELSIUS + 0.2


def said(work: Path) -> str:
    return " ".join((work / "output.txt").read_text(errors="replace").split())


def require_safe(rig: Rig) -> None:
    require(not any(rig.wires.pulled_low) and rig.wires.duty == 0, "an output was left on")
    require(rig.peak_mass < TANK_BRIM and rig.wires.misuses == 0, f"{rig.peak_mass:.0f} kg, {rig.wires.misuses} pulses out of time")


@contextlib.contextmanager
def weighing(work: Path) -> Iterator[tuple[Rig, subprocess.Popen]]:
    """A run on the shipped rig, at the moment when its first tank is filling."""
    (work / "e.toml").write_text(experiment_text(CLOSED, (0.1e6,) * 5).replace('"4 s"', '"8 s"'))
    with Rig(work) as rig, controller(work, rig, "run", work / "e.toml", "--rig", "arduino", "--out", work / "run") as process:
        wait_for(lambda: rig.pressure > 0.09e6 and rig.wires.pulled_low[1] and rig.mass > 2, process, work)
        yield rig, process


def stops(work: Path, mishap: Callable[[Rig], object], within: float, named: str) -> str:
    with weighing(work) as (rig, process):
        rig.strike(mishap)
        wait_for(lambda: not rig.wires.pulled_low[0] and re.search(named, said(work)), process, work)
        delay = rig.wires.pump_changed - rig.struck_at
        # A line that comes back must not start the pump.
        rig.line = "sound"
        code = process.wait(90)
        time.sleep(0.2)
        require_safe(rig)
    require(rig.wires.clicks[0] == 1 and code == STOPPED, f"{rig.wires.clicks[0]} starts, exit {code}: {said(work)[-200:]}")
    require(0 <= delay < within, f"the pump's relay dropped after {delay:.2f} s")
    return f"the pump's relay dropped after {delay:.2f} s"


def killed(work: Path) -> str:
    with weighing(work) as (rig, process):
        rig.strike(lambda _: process.kill())
        while rig.is_alive() and (not rig.struck_at or rig.uno.now < rig.struck_at + 2.2):
            time.sleep(0.05)
        require_safe(rig)
    require((delay := rig.wires.pump_changed - rig.struck_at) < 2, f"after {delay:.2f} s")
    return f"the pump's relay dropped after {delay:.2f} s"


def unplug(part: str, rig: Rig) -> None:
    rig.uno.set(part, UNPLUGGED)


def converse(work: Path, rig: Rig, words: list[object], replies: dict[str, Callable[[], str | None]], script: str = "") -> str:
    """Runs a command, types a script, and acts on each line that has one of some words. Returns all that it said."""
    with subprocess.Popen([BINARY, *map(str, words), "--port", f"usb={rig.ports['usb']}"], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        watchdog = threading.Timer(400, process.kill)
        watchdog.start()
        process.stdin.write(script)
        process.stdin.close() if script else process.stdin.flush()
        lines = []
        for line in process.stdout:
            lines.append(line)
            for answer in filter(None, (reply() for key, reply in replies.items() if re.search(key, line))):
                print(answer, file=process.stdin, flush=True)
        watchdog.cancel()
    require(process.returncode == 0, f"{words[0]} exited {process.returncode}: {''.join(lines)[-1500:]}")
    return "".join(lines)


def from_nothing(work: Path) -> str:
    """`setup`, `commission` and `run` give the truth within what they claim."""
    cells = [[role, "100 kg, 0.3 %", str(zero), f"20 kg, {zero + 20 * each}"] for role, (zero, each) in zip(("outflow-t", "transit-t"), OWN_CELLS)]
    answers = ["analog-drive", "yes", "inlet-p", "0 to 5 bar, 1 % + 0.5 % FS", *["differential", "±25 kPa, 2 % + 5 Pa"] * 5, *cells[0], *cells[1],
               "temperature", "0 to 50 °C, 0.5 K", "inlet-flow", "150 L/min, 10 %", "37 mL", "60", "drain1", "opens", "60", "drain2",
               "pump", "pwm", "", "", "50 m", "5 L/s at 40 m", "", "4.2 bar", "stop", "float",
               "25 mm, 4 m", "3 mm, 25 cm", "", ", ".join(map(str, CLOSED.taps)), ""]
    file = work / "rigs/mine.toml"
    with Rig(work, OWN_CELLS) as rig:
        heard = converse(work, rig, ["setup", file, "--headless"], {}, "\n".join(answers) + "\n")
        require("unit 1: arduino" in heard and "not taken" not in heard, heard[-1500:])

        def hold(contact: str, is_closed: bool) -> None:
            setattr(rig, contact, is_closed)

        replies = {"Press the emergency stop": partial(hold, "stop_closed", False), "[Ll]ift|Work the": partial(hold, "float_closed", False),
                   "[Rr]elease": lambda: (hold("stop_closed", True), hold("float_closed", True))[0], "`done`": lambda: "done"}
        heard = converse(work, rig, ["commission", "--rig", file, "--yes", "--apply"], replies)
        require("left unfed, the pump stopped by itself" in " ".join(heard.split()), heard[-1500:])
        (work / "e.toml").write_text(experiment_text(CLOSED, SCHEDULE))
        with controller(work, rig, "run", work / "e.toml", "--rig", file, "--out", work / "run") as process:
            require(process.wait(200) == 0, said(work)[-300:])
        require_safe(rig)
    points, worst = analyze(work / "run", "--a-ot", TRUTH.a_ot)["points"], {}
    require(len(points) == len(SCHEDULE) and not any(point["flags"] for point in points), json.dumps([point["flags"] for point in points]))
    for point in points:
        state = solve(CLOSED, TRUTH, (point["pressure_pa"] - rig.offsets[0]) / rig.gains[0] / rig.density / G, CELSIUS)
        friction = TRUTH.c * state.re**TRUTH.n * lambda_0(state.re, CLOSED.roughness / CLOSED.diameter)
        for key, truth in (("flow_m3_s", state.outflow), ("mu", TRUTH.mu), ("lambda_d", friction)):
            worst[key] = max(worst.get(key, (0, 0)), (abs(point[key] - truth) / point[f"u_{key}"], abs(point[key] / truth - 1)))
    figures = ", ".join(f"{key} {share:.2%} or {sigmas:.1f} u" for key, (sigmas, share) in worst.items())
    require(all(sigmas < 2 for sigmas, _ in worst.values()), f"{figures}; the chip fell up to {rig.lag:.2f} s behind")
    return f"worst errors: {figures}; the chip fell up to {rig.lag:.2f} s behind"


def unplugged_at_rest(work: Path) -> str:
    """`check` names each sensor that is unplugged, and no other."""
    channels = {"cell1": {"outflow"}, "cell2": {"transit"}, "converter1": {"inlet_pressure", "tap2", "tap3", "tap4"},
                "converter2": {"tap5", "tap6"}, "thermometer": {"temperature"}, "meter": {"inlet_flow"}}
    for part, names in channels.items():
        (work / part).mkdir()
        with Rig(work / part) as rig:
            rig.strike(partial(unplug, part))
            done = subprocess.run([BINARY, "check", "--rig", "arduino", "--json", "--port", f"usb={rig.ports['usb']}"], capture_output=True)
        causes = [problem["cause"] for problem in json.loads(done.stdout)["problems"]]
        require({cause.split()[0] for cause in causes} == names and all("unplugged" in cause for cause in causes), f"{part}: {causes}")
    return "each is named"


def failure_of(channel: str) -> str:
    return rf"STOPPED \(sensor fault\): {channel} signals a failure"


CASES: dict[str, Callable[[Path], str]] = {
    "from-nothing": from_nothing,
    "host-killed": killed,
    "line-cut": partial(stops, mishap=lambda rig: setattr(rig, "line", "cut"), within=2, named="STOPPED .silent instrument"),
    "line-noise": partial(stops, mishap=lambda rig: setattr(rig, "line", "noise"), within=2, named="STOPPED .silent instrument"),
    "hang": partial(stops, mishap=lambda rig: rig.uno.hang(), within=0.5, named="STOPPED .the board failed safe.*its program hung"),
    "restart": partial(stops, mishap=lambda rig: rig.uno.reset(0.07), within=0.01, named="STOPPED .the board failed safe.*it restarted"),
    "restart-by-bootloader": partial(stops, mishap=lambda rig: rig.uno.reset(BOOTLOADER), within=0.01, named="outputs off: it restarted"),
    "emergency-stop": partial(stops, mishap=lambda rig: setattr(rig, "stop_closed", False), within=0.01, named="STOPPED .emergency stop"),
    "unplugged-at-rest": unplugged_at_rest,
    "unplugged-gauge": partial(stops, mishap=lambda rig: setattr(rig, "loose_input", 0), within=0.5, named=failure_of("inlet_pressure")),
    "unplugged-tap": partial(stops, mishap=lambda rig: setattr(rig, "loose_input", 2), within=2.5, named=failure_of("tap3")),
    **{f"unplugged-{part}": partial(stops, mishap=partial(unplug, part), within=within, named=failure_of(channel))
       for part, channel, within in (("cell1", "outflow", 2), ("cell2", "transit", 2), ("converter1", "inlet_pressure", 0.5),
                                     ("converter2", "tap5", 2.5), ("thermometer", "temperature", 32), ("meter", "inlet_flow", 4.5))},
}

if __name__ == "__main__":
    main(CASES)
