"""The reference bench with the traits of ordinary real rigs. Each is off until it is given a size.

Sizes marked (doc) come from makers' manuals; the rest are assumed.
"""

import asyncio
import math
import struct
import time
from dataclasses import dataclass
from pathlib import Path
from pipes import CLOSED

import numpy as np

from bench import ANALOG, BUOYANCY, BURST, DRAIN_RATE, LAG, PUMP_DROOP, RAMP, SCANNER, SHUT_OFF_HEAD, TANK_BRIM, Bench
from model import G, Pipe, Truth

ATMOSPHERE, GAUGE_SPAN = 10.3, 0.6e6  # m, Pa


@dataclass(frozen=True)
class Traits:
    ramp: float = RAMP  # Hz/s of the drive itself; Delta ships with 10 s to full speed, so 5 (doc)
    min_hertz: float = 0.0  # a running drive goes no slower; 20 (doc, as an example)
    strength: float = 1.0  # the pump's head over that of its nameplate
    static: float = 0.0  # m of flooded suction; negative is a lift
    lag: float = 0.0  # s, first order, from pump to pipe
    vessel: float = 0.0  # m³ of air, at one atmosphere, in a vessel behind a check valve
    fill: float = 0.0  # s of pumping before an empty pipe holds pressure
    empties: float = math.inf  # s in which the pipe runs dry again at rest
    damping: float = 0.0  # s, of the inlet transmitter; 0.1 to 27 can be set (doc)
    renewal: float = 0.0  # s between the analog module's conversions; 0.6 for each input in use (doc)
    gauge_noise: float = 0.0  # standard deviation as a share of the reading: half pulsation, half random
    bits: int = 0  # of the 0-20 mA inputs
    gauge_zero: float = 0.0  # share of full scale
    travel: float = 0.0  # s that a motorised drain takes; 5 to 10 (doc)
    gravity_drain: float = 0.0  # kg/s from a full tank, falling as √level; otherwise a steady 8 kg/s
    weep: float = 0.0  # kg/s through a closed drain
    trough: float = 0.0  # s, first order, from holes to tank
    scale_filter: float = 0.0  # s
    scale_step: float = 0.001  # kg; 0.02 is usual for 60 kg
    splash: float = 0.0  # kg of noise for each kg/s that falls in
    slosh: float = 0.0  # kg at 1 Hz, which the filter weakens
    prints: float = 0.0  # lines a second; if set, the outflow scale is an indicator that prints unasked
    tap_lag: float = 0.0  # s, of the slowest tap line; the quickest has half of it
    tap_noise: float = 0.0  # share of the inlet's velocity head, with 0.3 s of memory
    warming: float = 0.0  # K/min, on the thermometer only: 0.2 K moves λ by 0.1 %
    baud: int = 38400
    latency: tuple[float, float] = (0.002, 0.002)  # s before a device replies; 20 to 50 ms (doc)


Level = float | np.ndarray


def follow(value: Level, target: Level, dt: float, lag: Level) -> Level:
    """One step of a first-order lag."""
    return target + (value - target) * np.exp(-dt / lag) if np.any(lag) else target


class Rough(Bench):
    """`log` holds the time, the true pressure and flow, and the frequency of every step."""

    def __init__(self, folder: Path, traits: Traits = Traits(), pipe: Pipe = CLOSED, seed: int = 1) -> None:
        super().__init__(folder, pipe, Truth(), seed=seed)
        self.traits, self.pipe, self.born = traits, pipe, time.monotonic()
        self.head = self.damped = max(0.0, traits.static)
        self.values = self._lookup(self.head)
        self.wet = 0.0 if traits.fill else 1.0
        self.opening, self.falling, self.shown = np.ones(2), np.zeros(2), np.zeros(2)
        self.taps, self.eddies = self.values[2:], np.zeros(len(self.values) - 2)
        self.log: list[tuple[float, float, float, float]] = []
        self.has_burst = False
        self._printed, self._converted = 0.0, (0.0, {})

    def _step(self) -> None:
        now, traits = time.monotonic(), self.traits
        dt, self._stepped = now - self._stepped, now
        target = max(self.setpoint / 100, traits.min_hertz) if self.running else 0.0
        self.ramped += max(-traits.ramp * dt, min(traits.ramp * dt, target - self.ramped))
        self.hertz = float(follow(self.hertz, self.ramped, dt, LAG))
        self._step_pipe(dt)
        self._step_tanks(now, dt)
        self.damped = follow(self.damped, self.head, dt, traits.damping)
        self.taps = follow(self.taps, self.values[2:], dt, traits.tap_lag * np.linspace(0.5, 1, len(self.taps)))
        if traits.tap_noise:
            kept = math.exp(-dt / 0.3)
            self.eddies = kept * self.eddies + [self.random.gauss(0, (1 - kept**2) ** 0.5) for _ in self.eddies]
        self.peak_pressure = max(self.peak_pressure, self.pressure)
        self.peak_mass = max(self.peak_mass, *self.mass)
        self.log.append((now, self.pressure, self.values[0] + self.values[1], self.hertz))
        if traits.prints and now >= self._printed + 1 / traits.prints:
            self._printed, (reading, stable) = now, self._weight(0)
            self.scale.write(f"{'ST' if stable else 'US'},GS,{reading:+08.3f}kg\r\n".encode())

    def _step_pipe(self, dt: float) -> None:
        traits, per_root = self.traits, (self.table[-1, 0] + self.table[-1, 1]) / self.roots[-1]
        per_root += BURST * self.has_burst
        lift = max(0.0, traits.strength * SHUT_OFF_HEAD * (self.hertz / 50) ** 2 + traits.static)
        if traits.fill:
            self.wet = min(1.0, max(0.0, self.wet + (dt / traits.fill if self.hertz > 5 else -dt / traits.empties)))
        steady = lift / (1 + PUMP_DROOP * per_root**2) * self.wet**8
        head = float(follow(self.head, steady, dt, 0.2 if self.has_burst else traits.lag))
        if traits.vessel:  # Boyle's law: the pump fills it, and only the holes empty it
            stiffness = (ATMOSPHERE + self.head) ** 2 / (traits.vessel * ATMOSPHERE)
            drawn, fed = per_root * self.head**0.5, (max(0.0, lift - self.head) / PUMP_DROOP) ** 0.5
            head = min(max(head, self.head - drawn * stiffness * dt), self.head + (fed - drawn) * stiffness * dt)
        self.head = max(0.0, head)
        self.values = self._lookup(self.head)

    def _step_tanks(self, now: float, dt: float) -> None:
        traits = self.traits
        self.falling = follow(self.falling, self.values[:2] * self.density, dt, traits.trough)
        for tank in (0, 1):
            move = dt / traits.travel if traits.travel else 1.0
            self.opening[tank] = min(1.0, max(0.0, self.opening[tank] + (-move if self.closed[tank] else move)))
            drain = traits.gravity_drain * (self.mass[tank] / TANK_BRIM) ** 0.5 if traits.gravity_drain else DRAIN_RATE
            rate = self.falling[tank] - max(self.opening[tank] * drain, traits.weep)
            self.mass[tank] = max(0.0, self.mass[tank] + rate * dt)
        slosh = traits.slosh * math.sin(2 * math.pi * now) * (self.falling > 1e-3)
        load = np.array(self.mass) / BUOYANCY + 0.3 * self.falling + slosh
        self.shown = follow(self.shown, load, dt, traits.scale_filter)

    def _weight(self, tank: int) -> tuple[float, bool]:
        flow, step = self.falling[tank], self.traits.scale_step
        reading = self.shown[tank] + self.random.gauss(0, 0.002 + self.traits.splash * flow)
        return step * round(reading / step), flow < 1e-3

    def _registers(self, unit: int, function: int) -> dict[int, int]:
        traits, now, gauss = self.traits, time.monotonic(), self.random.gauss
        flow = self.values[0] + self.values[1]
        if unit == ANALOG and function == 4 and now < self._converted[0] + traits.renewal:
            return self._converted[1]
        if unit == ANALOG and function == 4:
            ripple = traits.gauge_noise * (math.sin(2 * math.pi * self.hertz * now) + gauss(0, 0.5**0.5))
            pressure = self.damped * self.density * G * (1 + ripple) + traits.gauge_zero * GAUGE_SPAN
            celsius = self.celsius + traits.warming * (now - self.born) / 60
            currents = [self._loop_current(pressure, GAUGE_SPAN, 150), self._loop_current(celsius, 50, 0.01),
                        self._loop_current(flow, 5e-3, 2e-6), 0, 0, 0, 0, 0]
            step = 20000 / 2**traits.bits if traits.bits else 1
            self._converted = now, {address: round(step * round(current / step)) for address, current in enumerate(currents)}
            return self._converted[1]
        if unit == SCANNER and function in (3, 4):
            heads = self.taps + traits.tap_noise * (flow / self.pipe.area) ** 2 / (2 * G) * self.eddies
            drops = [*(heads * self.density * G), 0, 0, 0, 0, 0][:5]
            pascals = [drop + zero + gauss(0, 1.0) for drop, zero in zip(drops, self.zero_errors)]
            return dict(enumerate(struct.unpack(">10H", struct.pack(">5f", *pascals))))
        return super()._registers(unit, function)

    async def _answer(self) -> None:
        while True:
            arrived, size, request = await self._queue.get()
            response = await request.datastore_update(self, request.dev_id)
            response.dev_id = request.dev_id
            frame = self._framer.buildFrame(response)
            delay = (size + len(frame) + 3.5) * 10 / self.traits.baud + self.random.uniform(*self.traits.latency)
            await asyncio.sleep(max(0.0, arrived + delay - time.monotonic()))
            self.bus.write(frame)
