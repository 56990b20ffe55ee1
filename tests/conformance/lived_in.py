"""Whole runs in a lab where people and machines are at work.

Each case adds one disturbance to a mildly rough bench, and takes one to ten minutes in real time.
All sizes are assumed. The draughts and gusts can pass by luck, so try other seeds too.
The last three cases use the product's own simulator.
"""

import csv
import json
import math
import re
import signal
import struct
import subprocess
import time
from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from pipes import CLOSED

import numpy as np

from bench import ANALOG, SCANNER, TANK_BRIM
from check import BINARY, STOPPED, analyze, main, require
from model import G, Pipe, Truth, lambda_0, solve
from ordinary import D16, D20, Setup, rows
from rough import Rough, Traits, follow

MILD = Traits(ramp=5, bits=12, damping=0.2, gauge_noise=0.002, trough=0.5, scale_filter=0.3, scale_step=0.01,
              splash=0.01, tap_lag=0.5, tap_noise=0.005)
LIMIT = 900.0  # s
Hook = Callable[["LivedIn"], float]


class Blocked(Pipe):
    """The same pipe with its ninth hole shut."""

    @property
    def holes(self) -> np.ndarray:
        return np.delete(super().holes, 8)


@dataclass(frozen=True)
class Life:
    """What happens to the bench."""

    speed: Callable[["LivedIn", float], float] = lambda _, hertz: hertz  # what the drive makes of its setpoint
    load: Hook = lambda _: 0.0  # kg on the scale that are not water
    taps: Hook = lambda _: 0.0  # Pa added to every cell, as by a bubble in the first tap's line
    loops: Callable[["LivedIn", dict[int, int]], dict[int, int]] = lambda _, microamps: microamps
    clogged: Hook | None = None  # whether one hole is blocked
    jammed: Hook = lambda _: False  # whether the drain stays shut
    freeze: float = 0.0  # s for which the computer stands still, 5 s into the first weighing


class LivedIn(Rough):
    def __init__(self, folder: Path, setup: Setup, life: Life) -> None:
        super().__init__(folder, setup.traits, setup.pipe, setup.seed)
        self.life, self.phases, self.spent = life, [], False
        self.extra = self.gust = 0.0  # `gust` is random, of size 1, with 5 s of memory
        self.tables = [self.table] * 2
        if life.clogged:
            states = [solve(Blocked(**vars(setup.pipe)), Truth(), root**2, self.celsius) for root in self.roots[1:]]
            self.tables[1] = np.vstack([self.table[0], *([s.outflow, 0, *(s.tap_heads[0] - s.tap_heads[1:])] for s in states)])

    def after(self, phase: str, nth: int = 0) -> float:
        """The seconds since the run entered a phase."""
        times = [at for name, at in self.phases if name == phase]
        return time.monotonic() - times[nth] if len(times) > nth else -math.inf

    def during(self, start: float, seconds: float = math.inf) -> bool:
        return start <= self.after("weighing") < start + seconds

    def once(self, start: float) -> bool:
        due = self.during(start) and not self.spent
        self.spent |= due
        return due

    def wave(self, period: float) -> float:
        return math.sin(2 * math.pi * (time.monotonic() - self.born) / period)

    def _step(self) -> None:
        life, asked, closed, dt = self.life, self.setpoint, self.closed[0], time.monotonic() - self._stepped
        kept = math.exp(-dt / 5)
        self.gust = kept * self.gust + self.random.gauss(0, (1 - kept**2) ** 0.5)
        self.table = self.tables[bool(life.clogged and life.clogged(self))]
        self.setpoint, self.closed[0] = 100 * life.speed(self, asked / 100), closed or life.jammed(self)
        super()._step()
        self.setpoint, self.closed[0] = asked, closed
        self.extra = follow(self.extra, life.load(self), dt, self.traits.scale_filter)

    def _weight(self, tank: int) -> tuple[float, bool]:
        flow, step = self.falling[tank], self.traits.scale_step
        reading = self.shown[tank] + self.extra + self.random.gauss(0, 0.002 + self.traits.splash * flow)
        return step * round(reading / step), flow < 1e-3

    def _registers(self, unit: int, function: int) -> dict[int, int]:
        known = super()._registers(unit, function)
        if unit == ANALOG and function == 4:
            return self.life.loops(self, known)
        if unit == SCANNER and known:
            pascals = np.array(struct.unpack(">5f", struct.pack(">10H", *known.values()))) + self.life.taps(self)
            return dict(enumerate(struct.unpack(">10H", struct.pack(">5f", *pascals))))
        return known


def trial(work: Path, setup: Setup, life: Life) -> tuple[int | None, LivedIn, float]:
    (work / "rig.toml").write_text(setup.rig())
    (work / "experiment.toml").write_text(setup.experiment())
    with LivedIn(work / "ports", setup, life) as bench, (work / "output.txt").open("w") as log:
        ports = [word for port in ("bus", "outflow-scale") for word in ("--port", f"{port}={bench.ports[port]}")]
        began = time.monotonic()
        process = subprocess.Popen([BINARY, "run", work / "experiment.toml", "--rig", work / "rig.toml", "--out", work / "run",
                                    *ports, "--headless", "--yes"], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        while process.poll() is None and time.monotonic() < began + LIMIT:
            events = work / "run/events.csv"
            names = re.findall(r'""phase"":""(\w+)""', events.read_text()) if events.exists() else []
            bench.phases += [(name, time.monotonic()) for name in names[len(bench.phases):]]
            if life.freeze and bench.once(5):
                process.send_signal(signal.SIGSTOP)
                time.sleep(life.freeze)
                process.send_signal(signal.SIGCONT)
            time.sleep(0.2)
        code = process.poll()
        process.kill()
        process.wait()
    return code, bench, began


def messages(work: Path, *kinds: str) -> str:
    return " ".join(event["message"] for event in rows(work / "run/events.csv") if event["event"] in kinds)


def finishes(work: Path, setup: Setup, life: Life, may_flag: Container[int] = (), told: str = "",
             overshoot: float = 0.05) -> str:
    """The run completes. Each point is right within its uncertainty; those in `may_flag` may be flagged instead."""
    code, bench, began = trial(work, setup, life)
    require(code == 0, f"exit {code}: {messages(work, 'stopped')}")
    require(bench.peak_pressure < (1 + overshoot) * 1e6 * max(setup.pressures), f"overshot to {bench.peak_pressure / 1e6:.3f} MPa")
    require(bool(re.search(told, messages(work, "warning"))), f"no warning like {told!r}")
    law, truth, found = Truth(), np.array(bench.log) - [began, 0, 0, 0], []
    for row, point in zip(rows(work / "run/points.csv"), analyze(work / "run", "--a-ot", law.a_ot)["points"]):
        start, end = (float(next(v for k, v in row.items() if k.startswith(key))) for key in ("start", "end"))
        _, pressure, flow, _ = truth[(truth[:, 0] >= start) & (truth[:, 0] <= end)].mean(axis=0)
        reynolds = solve(setup.pipe, law, pressure / bench.density / G, bench.celsius).re
        friction = law.c * reynolds**law.n * lambda_0(reynolds, setup.pipe.roughness / setup.pipe.diameter)
        require(len(found) in may_flag or not point["flags"], f"point {len(found) + 1} is flagged {point['flags']}")
        for key, value in () if point["flags"] else (("flow_m3_s", flow), ("mu", law.mu), ("lambda_d", friction)):
            error, claimed = point[key] / value - 1, point["u_" + key] / value
            require(abs(error) <= 3 * claimed + 0.001, f"{key} is off by {error:+.1%}, claimed to {claimed:.2%}, with no flag")
        found.append(f"flow {point['flow_m3_s'] / flow - 1:+.2%} {point['flags']}")
    require(len(found) >= len(setup.pressures), f"{len(found)} points")
    return "; ".join(found)


def still_stops(work: Path, setup: Setup, life: Life) -> str:
    """Patience with disturbances does not hide a real fault."""
    code, bench, _ = trial(work, setup, life)
    require(code == STOPPED and not bench.running, f"exit {code}, pump running: {bench.running}")
    require(bench.peak_mass < TANK_BRIM, f"the tank overflowed ({bench.peak_mass:.0f} kg)")
    return messages(work, "stopped")


def simulated_valve(work: Path, traits: str, experiment: str = "demo", must_finish: bool = True) -> str:
    """The shipped valve rig, with more traits. The pump never runs against the shut valve beyond `shut_time`."""
    text, count = re.subn(r"(?m)^traits = \{", f"traits = {{ {traits},", Path("rigs/simulated-valve.toml").read_text(encoding="utf-8"))
    require(count == 1, "rigs/simulated-valve.toml has no line of traits")
    (work / "rig.toml").write_text(text, encoding="utf-8")
    done = subprocess.run([BINARY, "run", experiment, "--rig", work / "rig.toml", "--out", work / "run", "--speed", "max", "--yes",
                           "--json"], capture_output=True, text=True, stdin=subprocess.DEVNULL)
    ending, last, since, longest = json.loads(done.stdout), {}, None, 0.0
    for row in csv.DictReader((work / "run/samples.csv").open(encoding="utf-8-sig")):
        last |= {key.split()[0]: value for key, value in row.items() if value}
        is_shut = float(last.get("valve.commanded", 1)) == 0 and last.get("contact.pump_running") == "1"
        since = (since or float(last["time"])) if is_shut else None
        longest = max(longest, float(last["time"]) - since if since else 0.0)
    require(longest < 65, f"the pump ran for {longest:.0f} s against the shut valve")
    require(ending["outcome"] == "complete" or not must_finish, f"{ending['points']} points: {ending['detail']}")
    return f"{ending['points']} points; {longest:.0f} s against the shut valve"


def rig(pipe: Pipe = D20, pressures: tuple[float, ...] = (0.25,), seed: int = 1, **traits: float) -> Setup:
    return Setup(replace(MILD, **traits), pipe, pressures, seed=seed)


def spike(address: int, microamps: Callable[[int], int]) -> Life:
    return Life(loops=lambda b, known: {**known, address: microamps(known[address])} if b.once(6) else known)


def case(setup: Setup, life: Life, judge: Callable[..., str] = finishes, **options: object) -> Callable[[Path], str]:
    return partial(judge, setup=setup, life=life, **options)


LOW, ANY = (0.06,), range(100)
VESSEL = 'vessel = "5 L", fill_time = "5 s", empty_time = "60 s", pressure_lag = "1 s", gauge_damping = "1 s"'
ROUGH = (VESSEL + ', supply_head = "0.8 m", extra_head = "5 %", dead_time = "0.2 s", meter_damping = "2 s", pulsation = "0.5 %",'
         ' renewal = "0.6 s", input_bits = 12, valve_play = "0.2 %", pump_lag = "0.3 s", wander = "0.05 %", tap_lag = "3 s",'
         ' tap_noise = "1 %", warming_per_hour = "2 K", latency = "20 ms"')

CASES: dict[str, Callable[[Path], str]] = {
    "quiet": case(rig(), Life()),
    # It passes, so the run goes on
    "lean-on-tank": case(rig(CLOSED), Life(load=lambda b: 15 * b.during(5, 2))),
    "lean-and-let-go": case(rig(CLOSED), Life(load=lambda b: 5 * b.during(8, 2))),
    "spike-thermometer": case(rig(), spike(1, lambda _: 21500)),
    "spike-gauge-down": case(rig(pressures=LOW), spike(0, lambda now: now - 2200)),
    "computer-freezes": case(rig(), Life(freeze=1.2)),
    # No wrong number without a flag
    "draught": case(rig(D16, LOW), Life(load=lambda b: 0.02 * b.wave(24)), may_flag=ANY),
    "draught-at-rest": case(rig(D16, LOW), Life(load=lambda b: 0.02 * b.wave(36)), may_flag=ANY),  # can pass for a raised supply
    "gusts": case(rig(D16, (0.06, 0.07, 0.08, 0.09, 0.1)), Life(load=lambda b: 0.01 * b.gust), may_flag=ANY),
    "hole-clogs": case(rig(pressures=(0.15, 0.25, 0.2)), Life(clogged=lambda b: b.after("ramping", 1) > 1 > b.after("ramping", 2)),
                       may_flag=(1,)),
    # The true cause is named
    "skip-band": case(rig(), Life(speed=lambda _, f: 35 if 35 < f < 37 else f), may_flag=ANY, told="skip", overshoot=0.09),
    "current-limit": case(rig(), Life(speed=lambda b, f: min(f, 34 + 0.2 * b.wave(3.3))), may_flag=ANY, told="limit|slower than"),
    # Still stopped when something is wrong
    "lean-on-jammed-tank": case(rig(CLOSED, (0.25, 0.3, 0.35)), Life(load=lambda b: 15 * b.during(5, 2), jammed=lambda b: b.during(0)),
                                still_stops),
    "loop-stays-broken": case(rig(), Life(loops=lambda b, known: {**known, 0: 0} if b.during(6) else known), still_stops),
    # Throttle valves
    "valve-empty-pipe": partial(simulated_valve, traits='fill_time = "5 s"'),
    "valve-vessel": partial(simulated_valve, traits=VESSEL),
    "valve-left-shut": partial(simulated_valve, traits=ROUGH, experiment="paper-campaign", must_finish=False),
}

if __name__ == "__main__":
    main(CASES)
