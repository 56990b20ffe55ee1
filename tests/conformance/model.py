"""Steady flow in a horizontal perforated pipe, hole by hole, as docs/hydraulics.md describes it.

Water properties come from `iapws` and Colebrook's equation from `fluids`, so this model shares
no code with the product it is used to check. All quantities are SI; heads are metres of water.
"""

from dataclasses import dataclass
from functools import cache
from math import exp, log, pi, sqrt

import numpy as np
from fluids.friction import Colebrook
from iapws import IAPWS95

G = 9.80665
LAMINAR_END, TURBULENT_START = 2320.0, 4000.0


@dataclass(frozen=True)
class Pipe:
    name: str
    diameter: float
    length: float
    hole_diameter: float
    hole_spacing: float
    taps: tuple[float, ...]
    roughness: float = 1e-5
    end_nozzle: float = 0.0  # effective area through which transit flow leaves; 0 is a closed end

    @property
    def holes(self) -> np.ndarray:
        return self.hole_spacing * np.arange(1, round(self.length / self.hole_spacing) + 1)

    @property
    def area(self) -> float:
        return pi * self.diameter**2 / 4


@dataclass(frozen=True)
class Truth:
    """The laws that the pipe obeys. With `plain`, holes add no friction and c, n are unused."""

    c: float = 2.26
    n: float = -0.08
    a_ot: float = 0.76
    mu: float = 0.62
    plain: bool = False


@dataclass(frozen=True)
class State:
    outflow: float
    transit: float
    re: float
    tap_heads: np.ndarray


@cache
def water(celsius: float) -> tuple[float, float]:
    """Density and kinematic viscosity at one atmosphere."""
    state = IAPWS95(T=273.15 + celsius, P=0.101325)
    return state.rho, state.nu


def lambda_0(re: float, relative_roughness: float) -> float:
    """64/Re, Colebrook, and a straight line in log-log between them."""
    if re <= LAMINAR_END:
        return 64 / re
    if re >= TURBULENT_START:
        return Colebrook(re, relative_roughness, tol=-1)
    low, high = 64 / LAMINAR_END, lambda_0(TURBULENT_START, relative_roughness)
    return low * exp(log(high / low) * log(re / LAMINAR_END) / log(TURBULENT_START / LAMINAR_END))


@cache
def solve(pipe: Pipe, truth: Truth, inlet_head: float, celsius: float) -> State:
    """Find the hole flows that agree with the heads that they cause."""
    nu = water(celsius)[1]
    holes, roughness = pipe.holes, pipe.roughness / pipe.diameter
    starts = np.append(0, holes[:-1])
    hole_area = truth.mu * pi * pipe.hole_diameter**2 / 4
    q = np.full(len(holes), hole_area * sqrt(2 * G * inlet_head))
    transit = pipe.end_nozzle * sqrt(2 * G * inlet_head)
    for _ in range(2000):
        speed = (transit + np.append(np.cumsum(q[::-1])[::-1], 0)) / pipe.area
        re = speed[:-1] * pipe.diameter / nu
        if truth.plain:
            friction = np.array([lambda_0(r, roughness) for r in re])
        else:
            friction = truth.c * re[0] ** truth.n * lambda_0(re[0], roughness)
        slope = friction / pipe.diameter * speed[:-1] ** 2 / (2 * G)
        regain = (2 - truth.a_ot) * -np.diff(speed**2) / (2 * G)
        after = inlet_head + np.cumsum(regain - slope * (holes - starts))
        new_q = hole_area * np.sqrt(2 * G * np.maximum(after - regain / 2, 0))
        new_transit = pipe.end_nozzle * sqrt(2 * G * max(after[-1], 0))
        if np.abs(new_q - q).sum() + abs(new_transit - transit) < 1e-13 * q.sum():
            reach = np.searchsorted(holes, pipe.taps)
            heads = np.append(inlet_head, after)[reach] - slope[reach] * (pipe.taps - starts[reach])
            return State(q.sum(), transit, re[0], heads)
        q += 0.3 * (new_q - q)
        transit += 0.3 * (new_transit - transit)
    raise ArithmeticError(f"no steady state for {pipe.name} at {inlet_head} m")
