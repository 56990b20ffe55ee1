"""Devices that disobey, terminals that misbehave and records that are tampered with: mishaps.py [CASE...]

Each is one instance of a kind of fault. Run it from the project's root, like check.py.
"""

import asyncio
import contextlib
import csv
import fcntl
import os
import re
import shutil
import signal
import struct
import subprocess
import termios
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from pipes import CLOSED, OPEN

from bench import BAUD, DRIVE, RELAYS, SCANNER, SILENCE, TANK_BRIM, TURNAROUND, Bench
from check import BINARY, STOPPED, analyze, experiment_text, main, require, said, wait_for
from model import G, Pipe, Truth, lambda_0, solve

STOP_FRAME = (DRIVE, 0x2000, [1])
USUAL_WARNINGS = ("pseudo-terminal", "watchdog")


class Unruly(Bench):
    """The reference bench, with switches that a case throws while it runs."""

    def __init__(self, folder: Path, pipe: Pipe = CLOSED) -> None:
        super().__init__(folder, pipe)
        self.pipe = pipe
        self.mute: set[int] = set()  # units that do not answer
        self.deaf: set[int] = set()  # units that acknowledge writes and ignore them
        self.slow: dict[int, float] = {}  # seconds before a unit answers
        self.frozen: dict[int, dict[int, int]] = {}  # registers that a unit repeats
        self.before = self.after = b""  # stray bytes around each reply
        self.stops_to_lose, self.first_stop_at = 0, None
        self.line: bytes | None = None  # what the transit scale prints
        self.twins = False  # both scales are indicators

    async def _answer(self) -> None:
        while True:
            arrived, size, request = await self._queue.get()
            if (request.dev_id, request.address, request.registers[:1]) == STOP_FRAME and self.stops_to_lose:
                self.stops_to_lose -= 1
                self.first_stop_at = self.first_stop_at or arrived
                continue
            if request.dev_id in self.mute:
                continue
            self._step()
            kept = self.running, self.setpoint, self.stopped_at, list(self.closed)
            response = await request.datastore_update(self, request.dev_id)
            if request.dev_id in self.deaf:
                self.running, self.setpoint, self.stopped_at, self.closed = kept
            response.dev_id = request.dev_id
            frame = self._framer.buildFrame(response)
            delay = (size + len(frame)) * 10 / BAUD + SILENCE + self.slow.get(request.dev_id, TURNAROUND)
            await asyncio.sleep(max(0.0, arrived + delay - time.monotonic()))
            self.bus.write(self.before + frame + self.after)

    def _registers(self, unit: int, function: int) -> dict[int, int]:
        return self.frozen.get(unit) or super()._registers(unit, function)

    def _print_weights(self) -> None:
        if self.line:
            self.indicator.write(self.line)
        elif self.twins:
            for tank, port in enumerate((self.scale, self.indicator)):
                port.write(f"US,GS,{self._weight(tank)[0]:+08.3f}kg\r\n".encode())
        else:
            super()._print_weights()


class Lab:
    """A bench, a rig file made from `rigs/reference.toml` by `edits`, an experiment, and the program."""

    def __init__(self, work: Path, bench: Unruly, schedule: tuple[float, ...], weigh: int, edits: dict[str, str]) -> None:
        self.work, self.bench, self.ports, self.screen = work, bench, dict(bench.ports), b""
        self.rig, self.run, self.process = work / "rigs/rig.toml", work / "run", None
        text = Path("rigs/reference.toml").read_text(encoding="utf-8")
        for pattern, replacement in edits.items():
            text, count = re.subn(pattern, replacement, text)
            require(count > 0, f"rigs/reference.toml has no {pattern}")
        self.rig.parent.mkdir()
        self.rig.write_text(text, encoding="utf-8")
        collect = f'min = "{weigh} s", max = "{weigh + 6} s"'
        (work / "e.toml").write_text(experiment_text(bench.pipe, schedule).replace('min = "4 s", max = "10 s"', collect))

    def command(self, *words: object) -> list[str]:
        ports = [word for name, path in self.ports.items() for word in ("--port", f"{name}={path}")]
        return [BINARY, *map(str, words), "--rig", str(self.rig), *ports]

    def run_command(self) -> list[str]:
        return self.command("run", self.work / "e.toml", "--out", self.run, "--yes")

    def start(self, **options: object) -> None:
        with (self.work / "output.txt").open("a") as log:
            options = {"stdin": subprocess.DEVNULL, **options}
            self.process = subprocess.Popen([*self.run_command(), "--headless"], stdout=log, stderr=log, **options)

    def open_console(self, command: list[str] | None = None) -> None:
        (self.work / "output.txt").touch()
        self.terminal, far = os.openpty()
        fcntl.ioctl(far, termios.TIOCSWINSZ, struct.pack("4H", 35, 120, 0, 0))
        self.process = subprocess.Popen(["setsid", "-c", *(command or self.run_command())], stdin=far, stdout=far,
                                        stderr=far, env={**os.environ, "TERM": "xterm-256color"})
        os.close(far)
        threading.Thread(target=self._watch_screen, daemon=True).start()

    def _watch_screen(self) -> None:
        with contextlib.suppress(OSError):
            while data := os.read(self.terminal, 65536):
                self.screen += data

    def type(self, keys: bytes, then_wait: float = 0.0) -> None:
        os.write(self.terminal, keys)
        time.sleep(then_wait)

    def until(self, condition: Callable[[], object]) -> None:
        wait_for(condition, self.process, self.work)

    def until_weighing(self, above: float = 0.0, kg: float = 1.0) -> None:
        self.until(lambda: self.bench.closed[0] and self.bench.mass[0] > kg and self.bench.pressure > above)

    def events(self, kind: str) -> list[dict[str, str]]:
        with (self.run / "events.csv").open(encoding="utf-8") as file:
            return [row for row in csv.DictReader(file) if row["event"] == kind]

    def warned(self) -> bool:
        return any(not any(word in row["message"] for word in USUAL_WARNINGS) for row in self.events("warning"))

    def unflagged_errors(self) -> list[str]:
        """Results that are missing, or over 2 % from the truth, on points without a flag."""
        pipe, truth, found = self.bench.pipe, Truth(), []
        for point in analyze(self.run, "--a-ot", truth.a_ot)["points"]:
            state = solve(pipe, truth, point["pressure_pa"] / self.bench.density / G, self.bench.celsius)
            friction = truth.c * state.re**truth.n * lambda_0(state.re, pipe.roughness / pipe.diameter)
            wanted = {"flow_m3_s": state.outflow + state.transit, "mu": truth.mu, "lambda_d": friction}
            found += [f"{key} {(point[key] or 0) / value - 1:+.0%}" for key, value in wanted.items()
                      if not point["flags"] and abs((point[key] or 0) / value - 1) > 0.02]
        return found


@contextlib.contextmanager
def lab_of(work: Path, schedule: tuple[float, ...] = (0.1e6, 0.25e6), weigh: int = 4, pipe: Pipe = CLOSED,
           edits: dict[str, str] | None = None) -> Iterator[Lab]:
    with Unruly(work / "ports", pipe) as bench:
        lab = Lab(work, bench, schedule, weigh, edits or {})
        try:
            yield lab
        finally:
            if lab.process:
                lab.process.kill()
                lab.process.wait()


def within(seconds: float, condition: Callable[[], object]) -> bool:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return bool(condition())


# Devices

def stop_lost(work: Path, dead: int = RELAYS, lost: int = 1) -> str:
    """One device dies, and the stop that follows is lost on the wire. It is sent again at once."""
    with lab_of(work, weigh=20) as lab:
        lab.start()
        lab.until_weighing()
        lab.bench.stops_to_lose, lab.bench.mute = lost, {dead}
        lab.until(lambda: lab.bench.first_stop_at)
        require(within(lost, lambda: not lab.bench.running), f"the pump still ran {lost} s after the first stop")
        return f"stopped {lab.bench.stopped_at - lab.bench.first_stop_at:.2f} s after the first stop"


def drive_ignores_stop(work: Path) -> str:
    """A drive switched to its keypad acknowledges the stop and runs on. The alarm comes within 8 s."""
    with lab_of(work, weigh=20) as lab:
        lab.start()
        lab.until_weighing()
        lab.bench.deaf = {DRIVE}
        lab.process.send_signal(signal.SIGINT)
        require(within(8, lambda: lab.events("not_safe")), "no `not_safe` event 8 s after an ignored stop")
        require(not any(lab.bench.closed), "a drain was left closed")
    return "alarm raised, drains open"


def silent_drive_is_not_safe(work: Path) -> str:
    """The bus dies during a pipe change and the pump is started at its keypad. Nothing was read back."""
    with lab_of(work, schedule=(0.1e6,)) as lab:
        text = (work / "e.toml").read_text()
        (work / "e.toml").write_text(text + "\n" + text[text.index("[[pipe]]"):].replace(CLOSED.name, "second"))
        lab.start(stdin=subprocess.PIPE)
        lab.until(lambda: "second" in said(work) and lab.bench.stopped_at and lab.bench.pressure < 100)
        time.sleep(3)
        lab.bench.mute, lab.bench.running, lab.bench.setpoint = {1, 2, 3, 4}, True, 3000
        time.sleep(4)
        earlier = len(lab.events("safe"))
        lab.process.send_signal(signal.SIGINT)
        time.sleep(8)
        require(len(lab.events("safe")) == earlier, "recorded `safe` while the pump ran")
    return "did not claim a safe rig"


def wrong_calibration(work: Path, gain: float = 0.5) -> str:
    """A calibration in the wrong unit is refused, or at least cannot raise the pressure limit."""
    with lab_of(work, schedule=(0.18e6,), edits={'pressure = "0.42 MPa"': 'pressure = "0.2 MPa"'}) as lab:
        (work / "gauge.csv").write_text("indicated [kPa],reference [kPa]\n" + "".join(f"{p},{p * gain}\n" for p in range(0, 500, 100)))
        subprocess.run([BINARY, "calibrate", "inlet_pressure", "--rig", lab.rig, "--sheet", work / "gauge.csv"], capture_output=True)
        lab.start()
        lab.process.wait(90)
        require(lab.bench.peak_pressure < 0.23e6, f"reached {lab.bench.peak_pressure / 1e6:.2f} MPa against a limit of 0.2")
        return f"at most {lab.bench.peak_pressure / 1e6:.2f} MPa"


def stop_with_broken_file(work: Path) -> str:
    """`stop` needs only the actuators, whatever else is broken."""
    with lab_of(work) as lab:
        (work / "calibration/reference").mkdir(parents=True)
        (work / "calibration/reference/temperature-2026-01-01.toml").write_text('channel = "temperature"\ndate = ')
        lab.bench.running, lab.bench.setpoint = True, 2000
        done = subprocess.run(lab.command("stop"), capture_output=True, timeout=70)
        require(not lab.bench.running and done.returncode == 0, f"exit {done.returncode}, pump running: {lab.bench.running}")
    return "stopped"


def completes(work: Path, **switches: object) -> str:
    """The run gives right results in spite of the line."""
    with lab_of(work) as lab:
        vars(lab.bench).update(switches)
        lab.start()
        require(within(25, lambda: lab.bench.started_at), f"the pump never started: {said(work)}")
        require(lab.process.wait(120) == 0, said(work))
        points = analyze(lab.run, "--a-ot", 0.76)["points"]
        require(all(point["lambda_d"] for point in points) and not lab.unflagged_errors(), f"flags {points[0]['flags']}")
    return "right results"


def scale_zeroed_itself(work: Path) -> str:
    """The rig file says that the dry tank weighs 20 kg, but the scale zeroed itself at power-on."""
    edits = {r'"0 kg", "60 kg"': '"-30 kg", "150 kg"', r"\[tank.outflow\]": '[tank.outflow]\ntare = "20 kg"'}
    with lab_of(work, schedule=(0.35e6,), weigh=60, edits=edits) as lab:
        lab.start()
        lab.process.wait(120)
        require(lab.bench.peak_mass < 0.97 * TANK_BRIM, f"{lab.bench.peak_mass:.0f} kg in a {TANK_BRIM:.0f} kg tank")
        return f"at most {lab.bench.peak_mass:.0f} kg"


def scales_swapped(work: Path) -> str:
    """Two scales of one model are on each other's ports."""
    with lab_of(work, pipe=OPEN, edits={r'"mt-sics"\ninterval.*': '"indicator"'}) as lab:
        lab.bench.twins = True
        lab.ports["outflow-scale"], lab.ports["transit-scale"] = lab.ports["transit-scale"], lab.ports["outflow-scale"]
        lab.start()
        require(lab.process.wait(120) != 0 or not lab.unflagged_errors(), "exit 0, and unflagged: " + ", ".join(lab.unflagged_errors()))
    return "noticed"


def taps_frozen(work: Path) -> str:
    """The scanner hangs and repeats its last registers."""
    with lab_of(work, schedule=(0.1e6, 0.15e6, 0.25e6)) as lab:
        lab.start()
        lab.until_weighing(kg=3)
        lab.bench.frozen[SCANNER] = lab.bench._registers(SCANNER, 4)
        lab.process.wait(120)
        require(not (wrong := lab.unflagged_errors() if lab.events("point") else []), "unflagged: " + ", ".join(wrong))
    return "noticed"


def scale_lines(work: Path, lines: tuple[tuple[bytes, float], ...] = ((b"ST,GS    31.4g  \r\n", 0.0314),)) -> str:
    """An indicator of the T-Scale kind has no comma before its weight."""
    with lab_of(work) as lab:
        for lab.bench.line, kg in lines:
            text = subprocess.run(lab.command("check"), capture_output=True, text=True, timeout=60).stdout
            row = next(row for row in text.splitlines() if "transit_mass" in row)
            numbers = [float(word) for word in re.findall(r"-?\d+\.\d+", row)]
            require(any(abs(number - kg) < 1e-3 for number in numbers), f"{lab.bench.line} gave: {row}")
    return f"{len(lines)} read"


# The terminal

def stop_key(work: Path, before: bytes, key: bytes = b"\x1b") -> str:
    """The stop key works, whatever was typed before it."""
    with lab_of(work, weigh=20) as lab:
        lab.open_console()
        lab.until_weighing()
        lab.type(before, 1.5)
        lab.type(key)
        require(within(1, lambda: not lab.bench.running), f"the pump still ran after {before} and {key}")
    return "stopped"


def unknown_key(work: Path, key: bytes = b"\x1b[E") -> str:
    """The screen goes on after a key that the console does not know."""
    with lab_of(work, weigh=20) as lab:
        lab.open_console()
        lab.until_weighing()
        lab.type(key, 1)
        drawn = len(lab.screen)
        lab.bench.trip, lab.bench.running = 1, False
        require(within(3, lambda: len(lab.screen) > drawn), "nothing was drawn in the 3 s after a drive fault")
    return "the stop was drawn"


def paste(work: Path) -> str:
    """Pasted text is not taken for keys."""
    with lab_of(work, weigh=20) as lab:
        lab.open_console()
        lab.until_weighing()
        text = b"ls /sys/class\r"
        lab.type(b"\x1b[200~" + text + b"\x1b[201~" if b"\x1b[?2004h" in lab.screen else text, 2.5)
        require(not lab.events("skipped"), "a step was skipped")
    return "ignored"


# The record

def replace_file(run: Path, name: str = "samples.csv") -> None:
    shutil.copy(run / name, run / "saved")
    os.replace(run / "saved", run / name)


def record_tampered(work: Path, tamper: Callable[[Path], None] = replace_file) -> str:
    """A file is saved over during a run. Every point survives, or the run stops at once."""
    with lab_of(work, schedule=(0.1e6, 0.2e6, 0.3e6)) as lab:
        lab.start()
        lab.until_weighing(above=0.15e6)
        tamper(lab.run)
        tampered, code = time.monotonic(), lab.process.wait(120)
        if code == STOPPED and lab.bench.stopped_at - tampered < 3:
            return "stopped"
        require(lab.run.exists() and len(analyze(lab.run)["points"]) == 3, f"exit {code}, and points are missing")
    return "all points kept"


def simulated_run(work: Path) -> Path:
    (work / "e.toml").write_text(experiment_text(CLOSED))
    subprocess.run([BINARY, "run", work / "e.toml", "--out", work / "run", "--speed", "max", "--yes"], capture_output=True, check=True)
    return work / "run"


def drop_rows(run: Path) -> None:
    with (run / "points.csv").open(encoding="utf-8") as file:
        point = next(csv.DictReader(file))
    start, end = (float(next(value for key, value in point.items() if key.startswith(name))) for name in ("start", "end"))
    head, *rows = (run / "samples.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    kept = [row for row in rows if not start + 0.2 < float(row.split(",")[0]) < end - 0.3]
    (run / "samples.csv").write_text(head + "".join(kept), encoding="utf-8")


def record_damaged(work: Path, damage: Callable[[Path], None] = drop_rows, named: str = "samples") -> str:
    """Damage to a finished record is reported, with the file's name."""
    damage(run := simulated_run(work))
    done = subprocess.run([BINARY, "analyze", run], capture_output=True, text=True)
    require(named in done.stderr, f"nothing was said of {named}")
    return "reported"


def counted_twice(work: Path, make_copy: Callable[[Path], Path] = lambda run: shutil.copytree(run, run.with_name("copy"))) -> str:
    """A run that is pooled with its own copy counts once, or is refused."""
    copy = make_copy(run := simulated_run(work))
    if subprocess.run([BINARY, "analyze", run, copy], capture_output=True).returncode != 2:
        once, twice = analyze(run)["ratio_fit"], analyze(run, copy)["ratio_fit"]
        require(abs(twice["chi2"] / once["chi2"] - 1) < 0.05, "its points were fitted twice")
    return "counted once"


CASES: dict[str, Callable[[Path], str]] = {
    "stop-lost": stop_lost,
    "drive-ignores-stop": drive_ignores_stop,
    "silent-drive-is-not-safe": silent_drive_is_not_safe,
    "wrong-calibration": wrong_calibration,
    "stop-with-broken-file": stop_with_broken_file,
    "stray-byte": partial(completes, before=b"\0"),
    "slow-drive": partial(completes, slow={DRIVE: 0.13}),
    "scale-zeroed-itself": scale_zeroed_itself,
    "scales-swapped": scales_swapped,
    "taps-frozen": taps_frozen,
    "scale-lines": scale_lines,
    "stop-key-after-8-bit-letter": partial(stop_key, before=b"\xe7"),
    "stop-key-after-alt": partial(stop_key, before=b"\x1b["),
    "ctrl-z": partial(stop_key, before=b"", key=b"\x1a"),
    "unknown-key": unknown_key,
    "paste": paste,
    "record-replaced": record_tampered,
    "record-damaged": record_damaged,
    "counted-twice": counted_twice,
}

if __name__ == "__main__":
    main(CASES)
