"""Lines and gateways that misbehave, and claims that need evidence: evidence.py [CASE...]

Each is judged by what the bench really did, and by `--json`. Run it from the project's root, like check.py.
"""

import asyncio
import contextlib
import json
import re
import resource
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from pipes import CLOSED

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse

from bench import ANALOG, DRIVE, RELAYS, SCANNER, Bench
from check import BINARY, SCHEDULE, experiment_text, judge_points, main, require, require_safe, said
from mishaps import Lab, Unruly, lab_of, simulated_run, within
from model import Pipe, Truth
from otherrigs import CONTACTOR, Gateway, Throttled

CAT = ("sh", "-c", 'exec 3<"$0"; echo; read go; exec cat <&3')  # opens a port, says so, and reads it when it is told to
QUICK_TRAVEL = 3.0  # s
CLAIM = r"\b(it|button|emergency stop) (stops|stopped|cuts|cut) the pump"
DOUBT = r"\b(not|whether|cannot|unknown|untested|unproven)\b"


class Quirky(Gateway, Unruly):
    """A gateway that serves one request at a time, from one queue for all its connections."""

    def __init__(self, folder: Path, pipe: Pipe = CLOSED) -> None:
        super().__init__(folder, pipe)
        self.tries, self.patience = 4, 0.5  # how often it asks a silent unit, and for how many seconds each time
        self.hangs_up = False  # after every reply
        self.unit: int | None = None  # what its replies carry in place of the request's unit
        self.held: dict[asyncio.StreamWriter, list[bytes]] = {}  # the replies that each connection is behind by
        self._framer = FramerSocket(DecodePDU(True))

    async def _client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.clients.append(writer)
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError, ModbusException):
            while True:
                header = await reader.readexactly(6)
                _, request = self._framer.handleFrame(header + await reader.readexactly(int.from_bytes(header[4:])), 0, 0)
                if request is None:  # it hangs up on what is no Modbus TCP frame
                    return
                self._queue.put_nowait((writer, request))

    async def _answer(self) -> None:
        while True:
            writer, request = await self._queue.get()
            if request.dev_id in self.mute:
                await asyncio.sleep(self.tries * self.patience)
                response = ExceptionResponse(request.function_code, ExcCodes.GATEWAY_NO_RESPONSE)
            else:
                await asyncio.sleep(0.008)
                self._step()
                response = await request.datastore_update(self, request.dev_id)
            response.dev_id = request.dev_id if self.unit is None else self.unit
            response.transaction_id = request.transaction_id
            replies = self.held.get(writer, [])
            replies.append(self._framer.buildFrame(response))
            if not writer.is_closing():
                writer.write(replies.pop(0))
            if self.hangs_up:
                writer.close()


class Storing(Quirky):
    """A gateway that answers for the analog module from a store, which it renews five times a second if it can."""

    module_alive, renewed_at = True, 0.0

    def _step(self) -> None:
        super()._step()
        if self.module_alive and self._stepped >= self.renewed_at + 0.2:
            self.renewed_at, self.frozen[ANALOG] = self._stepped, Bench._registers(self, ANALOG, 4)


class Standby(Unruly):
    """A drive that takes its frequency from the bus, and its run command from its terminals."""

    def _drive_command(self, word: int) -> None:
        self.command = word

    def _registers(self, unit: int, function: int) -> dict[int, int]:
        known = super()._registers(unit, function)
        return known | {0x2101: 0b10} if unit == DRIVE and known and self.running and self.hertz < 0.05 else known


class Worn(Throttled):
    """The throttled bench, with a quicker valve, and parts that a case can break."""

    pipe, speed = CLOSED, 1 / QUICK_TRAVEL  # the valve's travels in a second; 0 jams it
    coil = welded = False  # what the contactor is told, and whether it stays closed in spite of that
    pressed = False  # opens the emergency stop's input; `button_out` is its wire to the pump

    def _step(self) -> None:
        self.coil, opening, before = self.closed[CONTACTOR], self.opening, self._stepped
        self.closed[CONTACTOR] = self.coil or self.welded
        super()._step()
        self.closed[CONTACTOR], reach = self.coil, self.speed * (self._stepped - before)
        self.opening = opening + max(-reach, min(reach, max(0.0, (self.demand - 4000) / 16000) - opening))

    def _registers(self, unit: int, function: int) -> dict[int, int]:
        known = super()._registers(unit, function)
        return known | {0: not self.pressed} if (unit, function) == (RELAYS, 2) else known


def edited(rig: str, pattern: str, replacement: str) -> str:
    text, count = re.subn(pattern, replacement, rig, count=1)
    require(count > 0, f"the rig file has no {pattern}")
    return text


@contextlib.contextmanager
def lab_on(work: Path, kind: type[Bench], schedule: tuple[float, ...] = (0.1e6, 0.25e6), weigh: int = 4) -> Iterator[Lab]:
    """Like `lab_of`, for any kind of bench."""
    with kind(work / "ports") as bench:
        lab = Lab(work, bench, schedule, weigh, {})
        if isinstance(bench, Worn):
            text = Path("rigs/reference-valve.toml").read_text(encoding="utf-8")
            lab.rig.write_text(edited(text, r"travel = .*", f'travel = "{QUICK_TRAVEL:g} s"\npause = "2 s"'), encoding="utf-8")
        try:
            yield lab
        finally:
            if lab.process:
                lab.process.kill()
                lab.process.wait()


def launch(lab: Lab, *words: object) -> None:
    """Starts a command with `--json`: the run, unless `words` name another."""
    with (lab.work / "result.json").open("w") as result, (lab.work / "output.txt").open("w") as log:
        command = lab.command(*words) if words else lab.run_command()
        lab.process = subprocess.Popen([*command, "--json"], stdin=subprocess.DEVNULL, stdout=result, stderr=log)


def ending(lab: Lab, seconds: float) -> dict:
    """What the command printed, once it has ended by itself."""
    require(within(seconds, lambda: lab.process.poll() is not None), f"had not ended after {seconds} s: {said(lab.work)}")
    text = (lab.work / "result.json").read_text(encoding="utf-8")
    require(bool(text), f"exit {lab.process.returncode} and no JSON: {said(lab.work)}")
    return json.loads(text)


def ends_safe(lab: Lab, seconds: float) -> dict:
    result = ending(lab, seconds)
    require_safe(lab.bench)
    require(result["safe"], f"`safe` is false on a rig that is safe: {result['detail']}")
    return result


def stop_delay(bench: Bench, since: float, limit: float) -> str:
    """Requires that a stop reaches the drive within `limit` seconds. It waits longer, to say how late one was."""
    require(within(limit + 15, lambda: bench.stopped_at), f"the pump still ran after {limit + 15} s")
    require((delay := bench.stopped_at - since) < limit, f"stop after {delay:.2f} s, not within {limit} s")
    return f"stop after {delay:.2f} s"


def inject(bench: Bench, fault: str) -> float:
    bench.fault_at = time.monotonic()
    bench.fault = fault
    return bench.fault_at


def right_results(lab: Lab, result: dict) -> str:
    require(result["outcome"] == "complete", f"{result['outcome']}: {result['detail']}")
    require(result["safe"], "complete, but `safe` is false")
    require_safe(lab.bench)
    return judge_points(lab.work, lab.bench, lab.bench.pipe, Truth())


# Serial lines

@contextlib.contextmanager
def reader_in_mid_run(lab: Lab, program: tuple[str, ...], port: str) -> Iterator[subprocess.Popen]:
    """Starts the run on a port that `program` has open already, and lets that read from the first weighing on."""
    with subprocess.Popen([*program, lab.ports[port]], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as reader:
        try:
            require(bool(reader.stdout.readline()), f"the second reader could not open {port}")
            launch(lab)
            lab.until_weighing()
            reader.stdin.write(b"\n")
            yield reader
        finally:
            reader.kill()


def second_reader(work: Path, port: str = "bus", limit: float = 3.0) -> str:
    """`cat` takes the replies for 5 s. The stop comes within 3 s, and the run ends safe within 20 s of the reader."""
    with lab_of(work, schedule=(0.1e6,), weigh=20) as lab:
        with reader_in_mid_run(lab, CAT, port) as reader:
            began = time.monotonic()
            time.sleep(5)
            stopped = stop_delay(lab.bench, began, limit) if reader.poll() is None else ""
        ends_safe(lab, 20 if stopped else 40)
    return stopped or "the port's settings made `cat` end at once"


# Gateways

def gateway_queues(work: Path, dead: int = SCANNER, named: str = r"scanner|\btap", **switches: object) -> str:
    """Each request to a dead device holds the gateway for 2 s. The stop comes within 3 s, and that device is blamed."""
    with lab_on(work, Quirky, weigh=20) as lab:
        vars(lab.bench).update(switches)
        launch(lab)
        lab.until_weighing()
        lab.bench.mute = {dead}
        stopped = stop_delay(lab.bench, time.monotonic(), 3.0)
        detail = ends_safe(lab, 65)["detail"]
        require(bool(re.search(named, detail)), f"{stopped}, but it blames: {detail}")
    return f"{stopped}; {detail}"


def gateway_behind(work: Path, by: int = 1) -> str:
    """Each request brings an earlier one's reply, until a new connection is made. The run ends safe."""
    with lab_on(work, Quirky, schedule=SCHEDULE) as lab:
        launch(lab)
        lab.until_weighing()
        lab.bench.held = {writer: [b""] * by for writer in list(lab.bench.clients)}
        result = ends_safe(lab, 80)
        return "stopped, and safe" if result["outcome"] == "stopped" else right_results(lab, result)


def gateway_hangs_up(work: Path) -> str:
    """The gateway closes the connection after every reply. The run gives right results."""
    with lab_on(work, Quirky, schedule=SCHEDULE) as lab:
        lab.bench.hangs_up = True
        launch(lab)
        return right_results(lab, ending(lab, 90))


def gateway_unit_zero(work: Path) -> str:
    """Every reply carries unit 0. The run completes, or it names "unit 0" and blames neither baud rate nor USB."""
    with lab_on(work, Quirky, schedule=SCHEDULE) as lab:
        lab.bench.unit = 0
        launch(lab)
        if (result := ending(lab, 90))["outcome"] == "complete":
            return right_results(lab, result)
        require_safe(lab.bench)
    message = f"{result['detail']} | {result['advice']}"
    require(bool(re.search(r"(?i)\bunit\b[^.;|]{0,40}\b0\b(?!\.\d)", message)), f"unit 0 is not named: {message}")
    require(not re.search(r"(?i)baud|8N1|\bUSB", message), f"advice for a serial line: {message}")
    return result["detail"]


def gateway_holds_data(work: Path) -> str:
    """The gateway repeats a dead analog module's registers, which hides a surge. The stop comes within 3 s of that."""
    with lab_on(work, Storing, weigh=20) as lab:
        launch(lab)
        lab.until_weighing()
        require(lab.bench.running, f"stopped before the fault: {said(work)}")
        lab.bench.module_alive = False
        time.sleep(0.5)
        return stop_delay(lab.bench, inject(lab.bench, "surge"), 3.0)


# Claims of safety

def drive_on_standby(work: Path) -> str:
    """A running drive ignores the stop and obeys 0 Hz. It still holds its run command, which is not safe."""
    with lab_on(work, Standby) as lab:
        lab.bench.running, lab.bench.setpoint = True, 2500
        time.sleep(2)
        launch(lab, "stop")
        require(not ending(lab, 90)["safe"], "`safe` is true, and the drive holds its run command")
        require(lab.bench.setpoint == 0, "the frequency was not set to 0")
    return "0 Hz, and not called safe"


def break_loop(lab: Lab) -> None:
    inject(lab.bench, "wire-break")


def weld(work: Path, then: Callable[[Lab], None] = break_loop, above: float = 0.08e6) -> str:
    """The contactor welds, the valve jams and the gauge's loop breaks. The meter still shows flow, which is not safe."""
    with lab_on(work, Worn, weigh=20) as lab:
        launch(lab)
        lab.until(lambda: lab.bench.pressure > above)
        lab.bench.welded, lab.bench.speed = True, 0.0
        then(lab)
        result, flow = ending(lab, 70), f"{lab.bench.values[:2].sum() * 1e3:.2f} L/s"
        require(not result["safe"], f"`safe` is true, and the meter shows {flow}")
        require(not lab.bench.coil, "the contactor's coil was left on")
    return f"not called safe at {flow}"


def button(work: Path, cuts: bool) -> str:
    """`commission` passes a sound emergency stop, and does not say that one stops the pump if it only opens its input."""
    with lab_on(work, Worn) as lab:
        launch(lab, "commission", "--yes")
        told = (work / "output.txt").read_bytes
        lab.until(lambda: re.search(rb"(?im)^press\b.*emergency stop", told()))
        lab.bench.pressed, lab.bench.button_out, earlier = True, not cuts, len(told())
        within(15, lambda: b"release" in told()[earlier:].lower())
        lab.bench.pressed, lab.bench.button_out = False, True
        test = next(test for test in ending(lab, 20)["tests"] if "emergency" in test["name"])
        require(not lab.bench.running, "the pump was left running")
    found, passed = f"{test['outcome']}: {test['finding']}", test["outcome"] == "passed"
    claimed = re.search(CLAIM, test["finding"]) and not re.search(DOUBT, test["finding"])
    require(passed if cuts else not (passed and claimed), found)
    return found


# Files

def fill_disk(size: int) -> None:
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def failed_write(work: Path) -> str:
    """The disk fills halfway through a file that replaces a good one. The command fails, and the good one stays."""
    run, wrong = simulated_run(work), []
    for verb, name in (("export", "points.csv"), ("export", "points.xlsx"), ("report", "report.html")):
        command, file = [BINARY, verb, run, "-o", work / name], work / name
        require(subprocess.run(command, capture_output=True, timeout=15).returncode == 0, f"{name} could not be written at all")
        good = file.read_bytes()
        code = subprocess.run(command, capture_output=True, timeout=15, preexec_fn=partial(fill_disk, len(good) // 2)).returncode
        if (left := file.read_bytes() if file.exists() else b"") != good or code <= 0:
            wrong.append(f"{name}: exit {code}, {len(left)} of {len(good)} bytes")
    require(not wrong, "; ".join(wrong))
    return "3 files kept"


def doubts_of_calibration(lab: Lab) -> list[str]:
    """The warnings, problems or error of `check` that name the outflow scale's calibration."""
    done = subprocess.run(lab.command("check", "--json"), stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=40)
    result = json.loads(done.stdout or "{}")
    texts = [*result.get("warnings", []), *map(str, result.get("problems", [])), done.stderr if done.returncode else ""]
    return [" ".join(text.split()) for text in texts if "calibrat" in text.lower() and "outflow" in text]


def another_scale(work: Path) -> str:
    """A scale is replaced by one of another make and range. The old one's calibration is not used in silence."""
    with lab_of(work) as lab:
        rows = "".join(f"{kg},{0.97 * kg:g}\n" for kg in range(0, 61, 15))
        (work / "weights.csv").write_text("indicated [kg],reference [kg]\n" + rows)
        command = [BINARY, "calibrate", "outflow_mass", "--rig", lab.rig, "--sheet", work / "weights.csv"]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=15)
        require(done.returncode == 0, f"calibrate exited {done.returncode}: {done.stderr.strip()[-200:]}")
        require(not (doubts := doubts_of_calibration(lab)), f"doubted before the change: {doubts}")
        text = edited(lab.rig.read_text(encoding="utf-8"), r'"mt-sics"\ninterval.*', '"kern-kcp"')
        lab.rig.write_text(edited(text, '"0 kg", "60 kg"', '"0 kg", "150 kg"'), encoding="utf-8")
        require(bool(doubts := doubts_of_calibration(lab)), "`check` says nothing of the calibration")
    return doubts[0]


def keeps_comments(work: Path) -> str:
    """`commission --apply` keeps the comments above and beside a key that it changes."""
    (rig := work / "rigs/rig.toml").parent.mkdir()
    text = re.sub(r"(?m)^format = 1$", "format = 2", Path("rigs/simulated.toml").read_text(encoding="utf-8"))
    text = edited(text, r"(?m)^lag = .*", '# from the data sheet\nlag = "2 s" # a guess')
    rig.write_text(text + '\n[simulation.traits]\npump_lag = "0.3 s"\n', encoding="utf-8")
    (work / "e.toml").write_text(experiment_text(CLOSED))
    command = [BINARY, "commission", "--rig", rig, "--experiment", work / "e.toml", "--yes", "--apply"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=90)
    require(done.returncode == 0, f"commission exited {done.returncode}: {done.stderr.strip()[-200:]}")
    above, line = re.findall(r"(?m)^(.*)\n(lag = .*)", rig.read_text(encoding="utf-8"))[0]
    require(not line.startswith('lag = "2 s"'), "the lag was not changed")
    lost = [place for place, kept in (("above", "# from the data sheet" in above), ("beside", "# a guess" in line)) if not kept]
    require(not lost, f"lost the comment {' and '.join(lost)} `{line}`")
    return line


# Further cases of the same kinds

def checked(lab: Lab) -> dict:
    done = subprocess.run(lab.command("check", "--json"), stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60)
    return json.loads(done.stdout)


class Waiting(Quirky):
    """A gateway that waits for every unit which the rig does not have."""

    def __init__(self, folder: Path, pipe: Pipe = CLOSED) -> None:
        super().__init__(folder, pipe)
        self.mute = set(range(5, 248))


def check_names(work: Path, kind: type[Bench], words: str | None, scheme: str = "tcp", **switches: object) -> str:
    """`check` names what is wrong with a gateway, and finds no fault with a sound one."""
    with lab_on(work, kind) as lab:
        vars(lab.bench).update(switches)
        lab.ports["bus"] = lab.ports["bus"].replace("tcp", scheme)
        result = checked(lab)
    found = [*(text for text in result["warnings"] if "gateway" in text), *(" ".join(each.values()) for each in result["problems"])]
    require(bool(re.search(words, " | ".join(found))) if words else not found, f"it says: {found}")
    require(not re.search(r"(?i)baud|8N1|\bUSB", " ".join(found)), f"advice for a serial line: {found}")
    return found[0] if found else f"waits {result['gateways'][0]['wait_s']} s"


def reader_is_named(work: Path) -> str:
    with lab_of(work, schedule=(0.1e6,), weigh=20) as lab:
        with reader_in_mid_run(lab, CAT, "bus") as reader:
            require(within(5, lambda: lab.bench.stopped_at), "the pump was not stopped")
        detail = ends_safe(lab, 20)["detail"]
    require(f"process {reader.pid}" in detail, f"the reader is not named: {detail}")
    return detail


def interrupt(lab: Lab) -> None:
    lab.process.send_signal(signal.SIGINT)


CASES: dict[str, Callable[[Path], str]] = {
    "second-reader": second_reader,
    "gateway-queues": gateway_queues,
    "gateway-one-behind": gateway_behind,
    "gateway-hangs-up": gateway_hangs_up,
    "gateway-unit-zero": gateway_unit_zero,
    "gateway-holds-data": gateway_holds_data,
    "gateway-queues-for-the-gauge": partial(gateway_queues, dead=ANALOG, named="analog"),
    "gateway-queues-and-hangs-up": partial(gateway_queues, hangs_up=True),
    "gateway-two-behind": partial(gateway_behind, by=2),
    "reader-is-named": reader_is_named,
    "check-sound-gateway": partial(check_names, kind=Waiting, words=None, tries=1, patience=0.15),
    "check-gateway-wait": partial(check_names, kind=Waiting, words=r"waits 2\.\d s.*retries"),
    "check-dead-device": partial(check_names, kind=Quirky, words=r"^[^|]*waits 2\.[^|]*\| scanner is silent[^|]*$", mute={SCANNER}),
    "check-store": partial(check_names, kind=Storing, words="store"),
    "check-wrong-unit": partial(check_names, kind=Quirky, words="answered as unit 7", unit=7),
    "check-swapped-scheme": partial(check_names, kind=Quirky, words="leads to a Modbus TCP gateway", scheme="rtu-tcp"),
    "weld-at-low-pressure": partial(weld, then=interrupt, above=0.035e6),
    "drive-on-standby": drive_on_standby,
    "weld-and-dead-gauge": weld,
    "button-cuts-nothing": partial(button, cuts=False),
    "button-sound": partial(button, cuts=True),
    "failed-write-keeps-file": failed_write,
    "calibration-of-another-scale": another_scale,
    "commission-keeps-comments": keeps_comments,
}

if __name__ == "__main__":
    main(CASES)
