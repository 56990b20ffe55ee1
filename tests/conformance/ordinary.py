"""Whole runs on the slow, rough benches of rough.py, described only by their nameplates: ordinary.py [CASE...]

Each case takes one to five minutes in real time; up to three can run side by side. If the machine
stalls, a case may stop on a silent instrument: try that one again.
"""

import csv
import json
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from pipes import CAMPAIGN, CLOSED

import numpy as np

from check import BINARY, STOPPED, main, require, said
from model import G, Pipe, Truth, lambda_0, solve
from rough import Rough, Traits

D16, D20 = CAMPAIGN[1:3]  # small holes; and, unlike in CLOSED, regain does not cancel friction
TAP = """
[[channel]]
name = "tap{}"
role = "differential-tap"
device = "scanner"
input = "dp{}"
range = ["-200 kPa", "200 kPa"]
accuracy = "0.1 % + 0.5 Pa"
noise = "1 Pa"
"""
METER = """
[[channel]]
name = "inlet_flow"
role = "inlet-flow"
device = "analog"
input = "ai3"
signal = ["4 mA", "20 mA"]
range = ["0 L/s", "5 L/s"]
accuracy = "0.5 % + 0.05 % FS"
"""
RIG = """\
name = "rough"
{top}
port = [{{ name = "bus", baud = {baud} }}, {{ name = "outflow-scale", baud = 9600 }}]
device = [
    {{ name = "drive", port = "bus", profile = "delta", unit = 1 }},
    {{ name = "analog", port = "bus", profile = "waveshare-analog", unit = 2 }},
    {{ name = "scanner", port = "bus", profile = "float-scanner", unit = 3 }},
    {{ name = "relays", port = "bus", profile = "waveshare-relay", unit = 4 }},
    {{ name = "scale", port = "outflow-scale", {scale} }},
]

[limits]
pressure = "0.42 MPa"
frequency = "46 Hz"
{limits}

[pump]
device = "drive"
shut_off_head = "50 m"
duty = {{ flow = "5 L/s", head = "40 m" }}
{pump}

[tank.outflow]
capacity = "60 kg"
drain = {{ device = "relays", output = "relay1" }}
{tank}

[[channel]]
name = "inlet_pressure"
role = "inlet-pressure"
device = "analog"
input = "ai1"
signal = ["4 mA", "20 mA"]
range = ["0 MPa", "0.6 MPa"]
accuracy = "{gauge}"

[[channel]]
name = "temperature"
role = "temperature"
device = "analog"
input = "ai2"
signal = ["4 mA", "20 mA"]
range = ["0 °C", "50 °C"]
accuracy = "0.2 K"

[[channel]]
name = "outflow_mass"
role = "outflow-tank"
device = "scale"
range = ["0 kg", "60 kg"]
accuracy = "0.05 %"
resolution = "{step:g} kg"
"""
EXPERIMENT = """\
[schedule]
pressures = {pressures}
settle = {{ {settle} }}
collect = {{ {collect} }}

[[pipe]]
name = "{pipe.name}"
diameter = "{pipe.diameter:g} m"
length = "{pipe.length:g} m"
roughness = "0.01 mm"
holes = {{ diameter = "{pipe.hole_diameter:g} m", spacing = "{pipe.hole_spacing:g} m" }}
taps = {taps}
"""


@dataclass(frozen=True)
class Setup:
    """A bench, and what the technician adds to the plain rig file and the default schedule."""

    traits: Traits = Traits()
    pipe: Pipe = CLOSED
    pressures: tuple[float, ...] = (0.25, 0.06)  # MPa
    top: str = ""
    limits: str = ""
    pump: str = ""
    tank: str = ""
    gauge: str = "0.1 % FS"
    meter: bool = False
    settle: str = ""
    collect: str = 'max = "30 s"'
    seed: int = 1

    def rig(self) -> str:
        prints = self.traits.prints
        scale = f'profile = "indicator", interval = "{1 / prints:g} s"' if prints else 'profile = "mt-sics"'
        text = RIG.format(**vars(self), baud=self.traits.baud, scale=scale, step=self.traits.scale_step)
        return text + "".join(TAP.format(n + 1, n) for n in range(1, 6)) + METER * self.meter

    def experiment(self) -> str:
        return EXPERIMENT.format(pressures=json.dumps([f"{p:g} MPa" for p in self.pressures]), pipe=self.pipe,
                                 settle=self.settle, collect=self.collect,
                                 taps=json.dumps([f"{x:g} m" for x in self.pipe.taps]))


@dataclass
class Outcome:
    code: int | None
    seconds: float
    overshoot: float  # of the true pressure, over the highest that was asked for
    peak_mass: float
    pump_left_running: bool
    stop: str = ""
    warnings: list[str] = field(default_factory=list)
    points: list[dict] = field(default_factory=list)  # flags, and (error, claimed u) as shares for each result

    def __str__(self) -> str:
        points = "; ".join(
            f"{p['target']:g} MPa " + " ".join(f"{k} {e:+.2%} (u {u:.2%})" for k, (e, u) in p["errors"].items())
            + f" {p['flags']}" for p in self.points)
        return (f"exit {self.code}, {self.seconds:.0f} s, overshoot {self.overshoot:+.1%}, tank {self.peak_mass:.0f} kg"
                f"{', ' + self.stop if self.stop else ''}; {points}")


def rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.open(encoding="utf-8-sig"))) if path.exists() else []


def trial(work: Path, setup: Setup, limit: float = 300.0, meddle: Callable[[Rough], None] | None = None) -> Outcome:
    (work / "rig.toml").write_text(setup.rig())
    (work / "experiment.toml").write_text(setup.experiment())
    with Rough(work / "ports", setup.traits, setup.pipe, setup.seed) as bench, (work / "output.txt").open("w") as log:
        ports = [word for name in ("bus", "outflow-scale") for word in ("--port", f"{name}={bench.ports[name]}")]
        began = time.monotonic()
        process = subprocess.Popen([BINARY, "run", work / "experiment.toml", "--rig", work / "rig.toml", "--out",
                                    work / "run", *ports, "--headless", "--yes"],
                                   stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            while meddle and process.poll() is None and time.monotonic() < began + limit:
                meddle(bench)
                time.sleep(0.02)
            code = process.wait(began + limit - time.monotonic())
        except subprocess.TimeoutExpired:
            code = None
            process.kill()
            process.wait()
        seconds = time.monotonic() - began
        while code == 3 and bench.hertz > 0.5 and time.monotonic() < began + limit:
            time.sleep(0.1)  # a tank goes on filling while the pump runs down
    truth = np.array(bench.log) - [began, 0, 0, 0]
    events = rows(work / "run/events.csv")
    outcome = Outcome(code, seconds, bench.peak_pressure / 1e6 / max(setup.pressures) - 1, bench.peak_mass, bench.running,
                      " ".join(e["message"] for e in events if e["event"] == "stopped"),
                      [e["message"] for e in events if e["event"] == "warning"])
    if code == 2:
        outcome.stop = (work / "output.txt").read_text()
    if recorded := rows(work / "run/points.csv"):
        done = subprocess.run([BINARY, "analyze", "--json", work / "run", "--a-ot", "0.76"], capture_output=True)
        for row, point, target in zip(recorded, json.loads(done.stdout)["points"], setup.pressures):
            start, end = (float(next(v for k, v in row.items() if k.startswith(key))) for key in ("start", "end"))
            _, pressure, flow, _ = truth[(truth[:, 0] >= start) & (truth[:, 0] <= end)].mean(axis=0)
            re, law = solve(setup.pipe, Truth(), pressure / bench.density / G, bench.celsius).re, Truth()
            friction = law.c * re**law.n * lambda_0(re, setup.pipe.roughness / setup.pipe.diameter)
            errors = {name: (point[key] / value - 1, point["u_" + key] / value)
                      for name, key, value in (("Q", "flow_m3_s", flow), ("mu", "mu", law.mu), ("lambda", "lambda_d", friction))
                      if point[key] is not None}
            outcome.points.append(dict(target=target, held=pressure / 1e6, start=start, end=end, errors=errors,
                                       flags=point["flags"]))
    return outcome


def has_measured(outcome: Outcome, setup: Setup) -> bool:
    """A vessel may take longer to bleed down than a case lasts, so waiting for that with the pump off counts as done."""
    return outcome.code in (0, None) and not outcome.pump_left_running and len(outcome.points) == len(setup.pressures)


def require_unbiased(outcome: Outcome, points: list[dict], sigmas: float = 3.0) -> None:
    """The 0.1 % allows for the bench's own timing."""
    for point in points:
        for name, (error, claimed) in point["errors"].items():
            require(abs(error) <= sigmas * claimed + 0.001, f"{name} is biased: {outcome}")


def sound(work: Path, setup: Setup) -> str:
    """Nothing is wrong with the rig: the run completes, on target, unflagged and unbiased."""
    outcome = trial(work, setup)
    require(has_measured(outcome, setup), f"did not complete: {outcome}")
    require(outcome.overshoot < 0.05, f"overshot: {outcome}")
    for point in outcome.points:
        require(not point["flags"], f"flagged: {outcome}")
        require(abs(point["held"] / point["target"] - 1) < 0.01, f"off target: {outcome}")
    require_unbiased(outcome, outcome.points)
    return str(outcome)


def honest(work: Path, setup: Setup, words: tuple[str, ...] = (), sigmas: float = 3.0) -> str:
    """Each point is right within its uncertainty, or is flagged; or the run stops with one of `words`."""
    outcome = trial(work, setup)
    if has_measured(outcome, setup):
        require_unbiased(outcome, [point for point in outcome.points if not point["flags"]], sigmas)
    else:
        told = (work / "output.txt").read_text().partition("STOPPED")[2].split("Run folder")[0] or outcome.stop
        require(any(word in told for word in words), f"stopped without naming {' or '.join(words)}: {outcome}")
    return str(outcome)


def lowest_speed(work: Path) -> str:
    """A drive that reports more than it is told is recognised without waiting for the timeout."""
    outcome = trial(work, Setup(Traits(min_hertz=20), pressures=(0.06,)))
    require(any(word in " ".join([outcome.stop, *outcome.warnings]) for word in ("minimum", "lowest")),
            f"the drive's minimum frequency is not named: {outcome}")
    return str(outcome)


def burst(work: Path, traits: Traits, from_start: bool, within: float) -> str:
    """Patience with a slow rig does not blind the interlocks."""
    times = {}

    def meddle(bench: Rough) -> None:
        if bench.running and (from_start or bench.closed[0] and bench.pressure > 0.2e6 and bench.mass[0] > 0.5):
            bench.has_burst = True
            times.setdefault("burst", time.monotonic())
        if bench.has_burst and not bench.running:
            times.setdefault("stop", time.monotonic())

    outcome = trial(work, Setup(traits, pressures=HIGH), meddle=meddle)
    require("burst" in times, f"ended before the burst: {outcome}")
    require(outcome.code == STOPPED and "stop" in times, f"did not stop: {said(work)}")
    require((delay := times["stop"] - times["burst"]) < within, f"stopped only after {delay:.1f} s")
    return f"stopped after {delay:.1f} s"


ORDINARY = dict(ramp=5, bits=12, warming=0.1, baud=9600, latency=(0.02, 0.05), scale_filter=1, scale_step=0.02,
                splash=0.02, slosh=0.2)
PRESSURE_TANK = Traits(**ORDINARY, prints=5, lag=8, vessel=0.02, damping=1, gauge_noise=0.005, travel=8, trough=3,
                       tap_lag=4, tap_noise=0.02)
SUMP = Traits(**ORDINARY, prints=3, static=-1, fill=5, strength=0.9, damping=0.5, gauge_noise=0.01, gravity_drain=6,
              trough=2, tap_lag=2, tap_noise=0.01)
HEADER_TANK = Traits(**ORDINARY, prints=5, static=0.8, damping=0.5, gauge_noise=0.005, gauge_zero=0.001, travel=5,
                     gravity_drain=6, trough=3, tap_lag=3, tap_noise=0.01)
NOT_AT_REST = ("at rest", "still flow", "static", "suction", "siphon", "rest_pressure")
PRIMING = 'priming = { pressure = "0.1 MPa", time = "15 s" }'
HIGH, LOW = (0.25,), (0.06,)

CASES: dict[str, Callable[[Path], str]] = {
    "clean": partial(sound, setup=Setup(pressures=HIGH)),
    # No bias without a flag
    "zero-while-flowing": partial(honest, setup=Setup(Traits(static=0.8), D20, LOW), words=NOT_AT_REST),
    "zero-while-flowing-2m": partial(honest, setup=Setup(Traits(static=2), D20, LOW, limits='rest_pressure = "0.03 MPa"'),
                                     words=NOT_AT_REST),
    "zero-too-soon": partial(honest, setup=Setup(Traits(lag=3), D20, LOW, pump='lag = "2 s"')),
    "zero-with-vessel": partial(honest, setup=Setup(Traits(vessel=0.024))),
    "tap-lag": partial(honest, setup=Setup(Traits(tap_lag=5))),
    "trough": partial(honest, setup=Setup(Traits(trough=5), pressures=HIGH)),
    "scale-filter": partial(honest, setup=Setup(Traits(scale_filter=1, scale_step=0.02, prints=5), pressures=HIGH),
                            sigmas=1.0),  # this scale has no noise, so its error is all bias
    "weeping-drain": partial(honest, setup=Setup(Traits(weep=0.01), pressures=LOW), words=("leak", "weep")),
    # No stop when nothing is wrong
    "vessel-start": partial(sound, setup=Setup(Traits(vessel=0.1), pressures=HIGH)),
    "vessel-ramp-down": partial(sound, setup=Setup(Traits(vessel=0.008), D16, (0.15,))),
    "vessel-step-down": partial(sound, setup=Setup(Traits(vessel=0.1), pump='lag = "5 s"')),
    "vessel-slow-bleed": partial(sound, setup=Setup(Traits(vessel=0.02), D16, LOW, limits='ramp = "0.5 Hz/s"')),
    "damped-gauge": partial(sound, setup=Setup(Traits(damping=2))),
    "slow-module": partial(sound, setup=Setup(Traits(renewal=1.8), pressures=HIGH)),
    "empty-pipe": partial(sound, setup=Setup(Traits(fill=8), pressures=HIGH)),
    "empty-after-priming": partial(sound, setup=Setup(Traits(fill=8, empties=10), pressures=HIGH, top=PRIMING)),
    "flooded-suction": partial(honest, setup=Setup(Traits(static=2), pressures=HIGH), words=NOT_AT_REST),
    "motorised-drain": partial(sound, setup=Setup(Traits(travel=5), pressures=HIGH)),
    "gravity-drain": partial(sound, setup=Setup(Traits(gravity_drain=3.3), pressures=HIGH)),
    # Settling
    "lag-as-stated": partial(sound, setup=Setup(Traits(lag=10), pressures=HIGH, pump='lag = "10 s"')),
    "lag-overstated": partial(sound, setup=Setup(pressures=HIGH, pump='lag = "5 s"')),
    "noisy-gauge": partial(sound, setup=Setup(Traits(gauge_noise=0.02), pressures=HIGH)),
    "minimum-frequency": lowest_speed,
    # Still stopped when something is wrong
    "burst-with-vessel": partial(burst, traits=Traits(vessel=0.1), from_start=False, within=8),
    "burst-from-the-start": partial(burst, traits=Traits(vessel=0.1, fill=8), from_start=True, within=45),
    # Whole rigs, described from their nameplates
    "rig-pressure-tank": partial(sound, setup=Setup(PRESSURE_TANK, D20, HIGH, tank='valve_time = "8 s"', gauge="0.25 % FS")),
    "rig-sump": partial(sound, setup=Setup(SUMP, D20, LOW, gauge="0.25 % FS")),
    "rig-header-tank": partial(honest, setup=Setup(HEADER_TANK, D20, HIGH, tank='valve_time = "5 s"', gauge="0.25 % FS"),
                               words=NOT_AT_REST),
}

if __name__ == "__main__":
    main(CASES)
