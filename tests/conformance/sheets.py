"""Writes data sheets computed from a known truth, and tables of reference values."""

import csv
from collections.abc import Iterable
from pathlib import Path
from pipes import CAMPAIGN, PRESSURES

import numpy as np
from fluids import friction

from model import G, Pipe, Truth, lambda_0, solve, water

TEST_DATA = Path(__file__).resolve().parents[1] / "data"
TAPS = range(1, 7)
HEADER = [
    "pipe", "diameter [mm]", "length [m]", "roughness [mm]", "hole_diameter [mm]", "hole_spacing [m]",
    "temperature [°C]", "pressure [MPa]", "flow [L/s]", "transit_flow [L/s]",
    *(f"x{k} [m]" for k in TAPS), *(f"head{k} [mm]" for k in TAPS),
]


def write_csv(path: Path, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([f"{v:.10g}" if isinstance(v, float) else v for v in row] for row in rows)


def write_sheet(path: Path, truth: Truth, pipes: Iterable[Pipe] = CAMPAIGN, head_noise: float = 0.0,
                flow_noise: float = 0.0, seed: int = 1, celsius: float = 18.0) -> None:
    """One row per pipe and pressure. Heads are relative to a datum 1 m below the first tap's."""
    rng, rows = np.random.default_rng(seed), []
    for pipe in pipes:
        blanks = [""] * (len(TAPS) - len(pipe.taps))
        for pressure in PRESSURES:
            state = solve(pipe, truth, pressure / water(celsius)[0] / G, celsius)
            heads = 1 + state.tap_heads - state.tap_heads[0] + rng.normal(0, head_noise, len(pipe.taps))
            flow = (state.outflow + state.transit) * (1 + rng.normal(0, flow_noise))
            rows.append([
                pipe.name, pipe.diameter * 1e3, pipe.length, pipe.roughness * 1e3, pipe.hole_diameter * 1e3,
                pipe.hole_spacing, celsius, pressure / 1e6, flow * 1e3, state.transit * 1e3,
                *pipe.taps, *blanks, *(heads * 1e3), *blanks,
            ])
    write_csv(path, HEADER, rows)


def main() -> None:
    write_sheet(TEST_DATA / "paper-law.csv", Truth())
    write_sheet(TEST_DATA / "plain-friction.csv", Truth(plain=True))
    write_sheet(TEST_DATA / "paper-law-noisy.csv", Truth(), head_noise=3e-4, flow_noise=2e-3)
    write_csv(TEST_DATA / "water.csv", ["celsius", "density_kg_m3", "kinematic_viscosity_m2_s"],
              [[t, *water(t)] for t in (0.5, 4.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0, 70.0, 90.0)])
    grid = [(re, e) for re in (1e3, 2320.0, 3e3, 4e3, 1e4, 1e5, 1e6, 1e8) for e in (0.0, 1e-5, 4e-4, 1e-2, 5e-2)]
    write_csv(TEST_DATA / "friction.csv", ["re", "relative_roughness", "default", "colebrook", "altshul", "blasius"],
              [[re, e, lambda_0(re, e), friction.Colebrook(re, e, tol=-1), friction.Alshul_1952(re, e),
                friction.Blasius(re)] for re, e in grid])


if __name__ == "__main__":
    main()
