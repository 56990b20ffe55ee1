"""The reference bench: a pump, a pipe and two weigh tanks behind three pseudo-terminals.

Modbus frames are parsed and built by pymodbus and paced as on a real line. README.md has the
register map. Run this file to get ports to talk to, or use `Bench` from a script.
"""

import argparse
import asyncio
import contextlib
import fcntl
import os
import random
import struct
import termios
import threading
import time
import tty
from collections.abc import Callable
from pathlib import Path
from pipes import CLOSED, OPEN

import numpy as np
from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from model import G, Pipe, Truth, solve, water

BAUD, TURNAROUND, SILENCE = 38400, 0.002, 0.00175
DRIVE, ANALOG, SCANNER, RELAYS = 1, 2, 3, 4
SHUT_OFF_HEAD, PUMP_DROOP, RAMP, LAG = 50.0, 4e5, 25.0, 0.25  # m, s²/m⁵, Hz/s, s
TANK_BRIM, DRAIN_RATE = 60.0, 8.0  # kg, kg/s
BUOYANCY = 1.00106  # true mass of water per unit of scale reading
BURST = 4e-3  # m³/s lost per √m of head
FAULTS = ("surge", "burst", "gauge-stuck", "wire-break", "scale-silent", "drain-stuck",
          "drive-trip", "unplug", "noise", "echo")


class Port:
    """A pseudo-terminal reachable through a symbolic link."""

    def __init__(self, link: Path, on_data: Callable[[bytes], None]) -> None:
        self.link, self.on_data, self.master = link, on_data, -1
        self.plug()

    def plug(self) -> None:
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        self.link.unlink(missing_ok=True)
        self.link.symlink_to(os.ttyname(self.slave))
        asyncio.get_running_loop().add_reader(self.master, self._read)

    def unplug(self) -> None:
        if self.master >= 0:
            asyncio.get_running_loop().remove_reader(self.master)
            self.link.unlink()
            os.close(self.master)
            os.close(self.slave)
            self.master = -1

    def release(self) -> None:
        """Drop TIOCEXCL, which outlives a killed client on a pseudo-terminal but not on a real port."""
        if self.master >= 0:
            fcntl.ioctl(self.slave, termios.TIOCNXCL)

    def _read(self) -> None:
        with contextlib.suppress(OSError):
            self.on_data(os.read(self.master, 512))

    def write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            os.write(self.master, data)


class Bench:
    """A context manager that runs the bench in a thread. Times are `time.monotonic()`."""

    def __init__(self, folder: Path, pipe: Pipe = CLOSED, truth: Truth = Truth(), celsius: float = 18.0,
                 fault: str | None = None, fault_after: float = 4.0, seed: int = 1) -> None:
        self.folder, self.celsius, self.random = folder, celsius, random.Random(seed)
        self.fault, self.fault_after, self.fault_at = fault, fault_after, None
        self.density = water(celsius)[0]
        heads = np.geomspace(0.05, 100, 160)
        states = [solve(pipe, truth, head, celsius) for head in heads]
        self.roots = np.append(0, np.sqrt(heads))
        rows = [[s.outflow, s.transit, *(s.tap_heads[0] - s.tap_heads[1:])] for s in states]
        self.table = np.vstack([np.zeros(len(rows[0])), rows])
        self.zero_errors = [self.random.uniform(-25, 25) for _ in range(5)]  # Pa

        self.command, self.setpoint, self.running, self.trip = 0, 0, False, 0
        self.ramped = self.hertz = self.head = self.spill = 0.0
        self.gauge = 4000  # µA
        self.values = self.table[0]
        self.closed, self.mass, self.tare = [False] * 8, [0.0, 0.0], 0.0
        self.streaming = False

        self.started_at = self.stopped_at = None
        self.peak_pressure = self.peak_mass = self.wire_time = 0.0
        self.requests = self.short_gaps = 0
        self._replied_at, self._bus_data, self._scale_data = 0.0, b"", b""
        self._framer = FramerRTU(DecodePDU(True))
        self._ready, self._done = threading.Event(), threading.Event()

    def __enter__(self) -> "Bench":
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()
        if not self._ready.wait(10):
            raise RuntimeError("the bench did not start")
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    @property
    def ports(self) -> dict[str, Path]:
        return {name: self.folder / name for name in ("bus", "outflow-scale", "transit-scale")}

    @property
    def pressure(self) -> float:
        return self.head * self.density * G

    def _has(self, fault: str) -> bool:
        return self.fault == fault and self.fault_at is not None

    async def _serve(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        self._queue: asyncio.Queue = asyncio.Queue()
        handlers = (self._on_bus, self._on_scale, lambda _: None)
        ports = [Port(link, handler) for link, handler in zip(self.ports.values(), handlers)]
        self.bus, self.scale, self.indicator = ports
        self.scale.write(b'I4 A "0000000001"\r\n')
        answering = asyncio.create_task(self._answer())
        self._stepped = next_print = time.monotonic()
        self._ready.set()
        while not self._done.is_set():
            await asyncio.sleep(0.01)
            self._step()
            if self._stepped >= next_print:
                next_print = self._stepped + 0.1
                self._print_weights()
                for port in ports:
                    port.release()
        answering.cancel()
        for port in ports:
            port.unplug()

    def _step(self) -> None:
        now = time.monotonic()
        dt, self._stepped = now - self._stepped, now
        due = self.fault and not self.fault_at and self.started_at and now >= self.started_at + self.fault_after
        if due and (self.fault != "surge" or self.hertz >= 10):  # below 10 Hz a surge stays within the limit
            self._inject(now)
        target = self.setpoint / 100 if self.running else 0.0
        self.ramped += max(-RAMP * dt, min(RAMP * dt, target - self.ramped))
        self.hertz += (self.ramped - self.hertz) * min(1.0, dt / LAG)
        lift = SHUT_OFF_HEAD * (self.hertz / 50) ** 2 + (45 * min(1, self.hertz / 10) if self._has("surge") else 0)
        burst = BURST if self._has("burst") else 0.0
        flow_per_root = (self.table[-1, 0] + self.table[-1, 1]) / self.roots[-1] + burst
        self.head = lift / (1 + PUMP_DROOP * flow_per_root**2)
        self.spill = burst * self.head**0.5
        self.values = self._lookup(self.head)
        for tank in (0, 1):
            shut = self.closed[tank] or (tank == 0 and self._has("drain-stuck"))
            rate = self.values[tank] * self.density - (0 if shut else DRAIN_RATE)
            self.mass[tank] = max(0.0, self.mass[tank] + rate * dt)
        self.peak_pressure = max(self.peak_pressure, self.pressure)
        self.peak_mass = max(self.peak_mass, *self.mass)

    def _lookup(self, head: float) -> np.ndarray:
        root = min(head**0.5, self.roots[-1])
        upper = max(1, int(np.searchsorted(self.roots, root)))
        share = (root - self.roots[upper - 1]) / (self.roots[upper] - self.roots[upper - 1])
        return self.table[upper - 1] + share * (self.table[upper] - self.table[upper - 1])

    def _inject(self, now: float) -> None:
        self.fault_at = now
        if self.fault == "drive-trip":
            self.trip, self.running = 1, False
        if self.fault == "unplug":
            self.bus.unplug()
            asyncio.get_running_loop().call_later(2.0, self.bus.plug)

    # Scales

    def _weight(self, tank: int) -> tuple[float, bool]:
        """The reading, which includes the push of the falling water, and whether it is stable."""
        flow = self.values[tank] * self.density
        reading = self.mass[tank] / BUOYANCY + 0.3 * flow + self.random.gauss(0, 0.002)
        return reading, flow < 1e-3

    def _sics_weight(self) -> bytes:
        reading, stable = self._weight(0)
        if reading > TANK_BRIM:
            return b"S +\r\n"
        return f"S {'S' if stable else 'D'} {reading - self.tare:10.3f} kg\r\n".encode()

    def _print_weights(self) -> None:
        reading, stable = self._weight(1)
        status = "OL" if reading > TANK_BRIM else "ST" if stable else "US"
        self.indicator.write(f"{status},GS,{reading:+08.3f}kg\r\n".encode())
        if self.streaming and not self._has("scale-silent"):
            self.scale.write(self._sics_weight())

    def _on_scale(self, data: bytes) -> None:
        *lines, self._scale_data = (self._scale_data + data).split(b"\r\n")
        self._step()
        for line in lines:
            if reply := b"" if self._has("scale-silent") else self._sics(line):
                asyncio.get_running_loop().call_later(len(reply) * 10 / 9600, self.scale.write, reply)

    def _sics(self, command: bytes) -> bytes:
        reading, stable = self._weight(0)
        if command in (b"S", b"SI", b"SIR", b"@"):
            self.streaming = command == b"SIR"
        if command in (b"S", b"T", b"Z") and not stable:
            return command + b" I\r\n"
        if command in (b"T", b"TI", b"Z", b"ZI"):
            self.tare = reading
        mark = "S" if stable else "D"
        replies = {
            b"S": self._sics_weight(), b"SI": self._sics_weight(), b"SIR": b"",
            b"T": f"T S {reading:10.3f} kg\r\n".encode(), b"TI": f"TI {mark} {reading:10.3f} kg\r\n".encode(),
            b"Z": b"Z A\r\n", b"ZI": f"ZI {mark}\r\n".encode(),
            b"@": b'I4 A "0000000001"\r\n', b"I4": b'I4 A "0000000001"\r\n',
        }
        return replies.get(command, b"ES\r\n")

    # Modbus

    def _on_bus(self, data: bytes) -> None:
        now = time.monotonic()
        if self.fault == "echo":
            self.bus.write(data)
        if not self._bus_data and now - self._replied_at < SILENCE:
            self.short_gaps += 1
        self._bus_data += data
        while self._bus_data:
            try:
                used, request = self._framer.handleFrame(self._bus_data, 0, 0)
            except Exception:  # a device ignores a frame that it cannot parse
                used, request = len(self._bus_data), None
            self._bus_data = self._bus_data[used:]
            if request is None:
                return
            self._queue.put_nowait((now, used, request))

    async def _answer(self) -> None:
        while True:
            arrived, size, request = await self._queue.get()
            if request.dev_id not in (DRIVE, ANALOG, SCANNER, RELAYS):
                continue
            self._step()
            response = await request.datastore_update(self, request.dev_id)
            response.dev_id = request.dev_id
            frame = bytearray(self._framer.buildFrame(response))
            on_wire = (size + len(frame)) * 10 / BAUD + SILENCE + TURNAROUND
            self.requests += 1
            self.wire_time += on_wire + SILENCE
            luck = self.random.random() if self._has("noise") else 1.0
            if luck < 0.01:
                continue
            if luck < 0.02:
                frame[self.random.randrange(len(frame))] ^= 0x10
            elif luck < 0.025:
                on_wire += 0.3
            await asyncio.sleep(max(0.0, arrived + on_wire - time.monotonic()))
            self._replied_at = time.monotonic() if on_wire < 0.3 else 0.0
            self.bus.write(bytes(frame))

    def _loop_current(self, value: float, span: float, noise: float) -> int:
        return max(3800, min(20500, round(4000 + 16000 * (value + self.random.gauss(0, noise)) / span)))

    def _registers(self, unit: int, function: int) -> dict[int, int]:
        if unit == DRIVE and function in (3, 6):
            status = 0b11 if self.running else 0b01 if self.hertz > 0.05 else 0
            readings = [self.trip, status, self.setpoint, round(self.hertz * 100)]
            return {0x2000: self.command, 0x2001: self.setpoint, 0x2002: 0, **dict(enumerate(readings, 0x2100))}
        if unit == ANALOG and function == 4:
            if not self._has("gauge-stuck"):
                self.gauge = 0 if self._has("wire-break") else self._loop_current(self.pressure, 0.6e6, 150)
            flow = self._loop_current(self.values[0] + self.values[1] + self.spill, 5e-3, 2e-6)
            return dict(enumerate([self.gauge, self._loop_current(self.celsius, 50, 0.01), flow, 0, 0, 0, 0, 0]))
        if unit == SCANNER and function in (3, 4):
            drops = [*(self.values[2:] * self.density * G), 0, 0, 0, 0, 0][:5]
            pascals = [d + zero + self.random.gauss(0, 1.0) for d, zero in zip(drops, self.zero_errors)]
            return dict(enumerate(struct.unpack(">10H", struct.pack(">5f", *pascals))))
        if unit == RELAYS and function in (1, 5):
            return dict(enumerate(self.closed))
        return {}

    async def async_getValues(self, unit: int, function: int, address: int, count: int) -> list | ExcCodes:
        known = self._registers(unit, function)
        try:
            return [known[a] for a in range(address, address + count)]
        except KeyError:
            return ExcCodes.ILLEGAL_ADDRESS if known else ExcCodes.ILLEGAL_FUNCTION

    async def async_setValues(self, unit: int, function: int, address: int, values: list) -> ExcCodes | None:
        for at, value in enumerate(values, address):
            if unit == RELAYS and function in (5, 15) and at < 8:
                self.closed[at] = bool(value)
            elif unit != DRIVE or function not in (6, 16) or not 0x2000 <= at <= 0x2002:
                return ExcCodes.ILLEGAL_ADDRESS
            elif at == 0x2000:
                self._drive_command(value)
            elif at == 0x2001 and value > 5000:
                return ExcCodes.ILLEGAL_VALUE
            elif at == 0x2001:
                self.setpoint = value
            elif value & 0b10:
                self.trip = 0
        return None

    def _drive_command(self, word: int) -> None:
        self.command = word
        if word & 0b11 == 0b10 and not self.trip:
            self.running, self.stopped_at = True, None
            self.started_at = self.started_at or time.monotonic()
        elif word & 0b11 == 0b01:
            self.running = False
            if self.started_at:
                self.stopped_at = self.stopped_at or time.monotonic()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the links to the ports appear")
    parser.add_argument("--open-end", action="store_true", help=f"mount {OPEN.name}, not {CLOSED.name}")
    parser.add_argument("--fault", choices=FAULTS)
    parser.add_argument("--fault-after", type=float, default=4.0, help="seconds after the pump starts")
    parser.add_argument("--seconds", type=float, default=600.0, help="how long to serve")
    args = parser.parse_args()
    pipe = OPEN if args.open_end else CLOSED
    with Bench(args.folder, pipe, fault=args.fault, fault_after=args.fault_after) as bench:
        print(*(f"--port {name}={path}" for name, path in bench.ports.items()), flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            for _ in range(round(args.seconds)):
                time.sleep(1)
                print(f"{bench.hertz:5.1f} Hz {bench.pressure / 1e6:.4f} MPa "
                      f"{bench.mass[0]:6.2f} kg {bench.mass[1]:6.2f} kg", flush=True)


if __name__ == "__main__":
    main()
