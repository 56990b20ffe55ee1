"""Benches that are built differently from the reference one: otherrigs.py [CASE...]

README.md has their register maps. Run it from the project's root, like check.py.
"""

import asyncio
import contextlib
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from pipes import CLOSED

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from bench import DRIVE, LAG, PUMP_DROOP, RELAYS, Bench
from check import SCHEDULE, STOPPED, controller, experiment_text, judge_points, main, require, require_safe, said, start, wait_for
from model import Pipe, Truth

OUTPUTS, CONTACTOR = 5, 2  # the analog output module's unit; the pump's coil
FIXED_HEAD, TRAVEL, OPEN_LOSS, RANGEABILITY = 42.0, 8.0, 2e5, 50.0  # m, s, s²/m⁵, and a plain number


class Gateway(Bench):
    """The reference bench with its bus behind a Modbus TCP gateway, on the loopback address."""

    address = ""

    @property
    def ports(self) -> dict[str, Path | str]:
        return super().ports | ({"bus": self.address} if self._ready.is_set() else {})

    async def _serve(self) -> None:
        self.loop, self.clients = asyncio.get_running_loop(), []
        server = await asyncio.start_server(self._client, "127.0.0.1", 0)
        self.address = "tcp://{}:{}".format(*server.sockets[0].getsockname())
        await super()._serve()
        server.close()
        self.hang_up()

    def hang_up(self) -> None:
        while self.clients:
            self.loop.call_soon_threadsafe(self.clients.pop().close)

    async def _client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.clients.append(writer)
        framer = FramerSocket(DecodePDU(True))
        with contextlib.suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while True:
                header = await reader.readexactly(6)
                _, request = framer.handleFrame(header + await reader.readexactly(int.from_bytes(header[4:])), 0, 0)
                await asyncio.sleep(0.008)
                self._step()
                response = await request.datastore_update(self, request.dev_id)
                response.dev_id, response.transaction_id = request.dev_id, request.transaction_id
                frame = framer.buildFrame(response)
                for part in (frame[:5], frame[5:]):  # a stream may split a frame anywhere
                    writer.write(part)
                    await asyncio.sleep(0.001)


class Throttled(Bench):
    """A fixed-speed pump on a contactor, a motorised valve, a flow meter, and no tank."""

    opening, demand, button_out = 0.0, 4000, True

    @property
    def ports(self) -> dict[str, Path]:
        return {"bus": super().ports["bus"]} if self._ready.is_set() else super().ports

    def _step(self) -> None:
        now = time.monotonic()
        dt, self._stepped = now - self._stepped, now
        self.running = self.closed[CONTACTOR] and self.button_out
        self.hertz += (50 * self.running - self.hertz) * min(1.0, dt / LAG)
        wanted = max(0.0, (self.demand - 4000) / 16000)
        self.opening += max(-dt / TRAVEL, min(dt / TRAVEL, wanted - self.opening))
        loss = PUMP_DROOP + OPEN_LOSS * RANGEABILITY ** (2 * (1 - self.opening))
        flow_per_root = (self.table[-1, 0] + self.table[-1, 1]) / self.roots[-1]
        self.head = FIXED_HEAD * (self.hertz / 50) ** 2 / (1 + loss * flow_per_root**2)
        self.values = self._lookup(self.head)
        self.peak_pressure = max(self.peak_pressure, self.pressure)

    async def _answer(self) -> None:
        while True:
            arrived, size, request = await self._queue.get()
            if request.dev_id != DRIVE:
                response = await request.datastore_update(self, request.dev_id)
                response.dev_id = request.dev_id
                await asyncio.sleep(max(0.0, arrived + 0.01 - time.monotonic()))
                self.bus.write(self._framer.buildFrame(response))

    def _registers(self, unit: int, function: int) -> dict[int, int]:
        if unit == OUTPUTS and function in (3, 6):
            return dict(enumerate([self.demand, *[0] * 7]))
        if unit == RELAYS and function == 2:
            return dict(enumerate([self.button_out, *[False] * 7]))
        return super()._registers(unit, function)

    async def async_setValues(self, unit: int, function: int, address: int, values: list) -> ExcCodes | None:
        if (unit, address) != (OUTPUTS, 0):
            return await super().async_setValues(unit, function, address, values)
        if values[0] > 20000:
            return ExcCodes.ILLEGAL_VALUE
        self.demand = values[0]
        return None


def start_throttled(work: Path, bench: Bench, pipe: Pipe = CLOSED) -> contextlib.AbstractContextManager[subprocess.Popen]:
    (work / "experiment.toml").write_text(experiment_text(pipe))
    return controller(work, bench, "run", work / "experiment.toml", "--rig", "rigs/reference-valve.toml", "--out", work / "run")


def full_run(work: Path, kind: type[Bench], begin: Callable, pipe: Pipe = CLOSED, truth: Truth = Truth()) -> str:
    with kind(work / "ports", pipe, truth) as bench, begin(work, bench, pipe) as process:
        require(process.wait(300) == 0, said(work))
        require_safe(bench)
    require(bench.peak_pressure < 1.05 * max(SCHEDULE), f"overshot to {bench.peak_pressure / 1e6:.3f} MPa")
    return judge_points(work, bench, pipe, truth)


def connection_dropped(work: Path) -> str:
    """The gateway hangs up during a weighing. The run reconnects, and ends safe."""
    with Gateway(work / "ports") as bench, start(work, bench) as process:
        wait_for(lambda: bench.closed[0] and bench.mass[0] > 1, process, work)
        bench.hang_up()
        require((code := process.wait(150)) in (0, STOPPED), f"exit {code}: {said(work)}")
        require_safe(bench)
    return f"safe, exit {code}"


def emergency_stop(work: Path) -> str:
    """The button cuts the pump by wire. The coil must drop too, or releasing the button would restart it."""
    with Throttled(work / "ports") as bench, start_throttled(work, bench) as process:
        wait_for(lambda: bench.pressure > 0.05e6, process, work)
        bench.button_out = False
        time.sleep(0.5)
        require(not bench.closed[CONTACTOR], "the contactor's coil was still on after 0.5 s")
        bench.button_out = True
        require((code := process.wait(70)) == STOPPED, f"exit {code}: {said(work)}")
        require_safe(bench)
    return "the coil dropped"


CASES: dict[str, Callable[[Path], str]] = {
    "tcp": partial(full_run, kind=Gateway, begin=start),
    "tcp-dropped": connection_dropped,
    "valve-and-meter": partial(full_run, kind=Throttled, begin=start_throttled),
    "emergency-stop": emergency_stop,
}

if __name__ == "__main__":
    main(CASES)
