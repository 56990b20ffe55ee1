"""Verdicts and intervals on the imperfect rigs of imperfect.py: verdicts.py [CASE...]

Run it from the project's root, like check.py. The limits leave room for the chance in 60 campaigns.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from check import analyze, main, require
from imperfect import AS_PUBLISHED, CAREFUL, STATED, Rig, Series, campaign, write_sheet

LAW = (2.26, -0.08)
GEOMETRY = [stated for stated in STATED if stated.startswith(("diameter", "hole", "tap"))]
Maker = Callable[[tuple[float, float] | None, int], list[Series]]


def results(work: Path, data: list[Series], stated: list[str] = STATED, blanks: bool = False) -> dict:
    write_sheet(work / "sheet.csv", data, blanks)
    return analyze(work / "sheet.csv", *(word for u in stated for word in ("--u", u)))


def share(fits: list[dict], verdict: str) -> float:
    return float(np.mean([fit["verdict"] == verdict for fit in fits]))


def law_true(work: Path, make: Maker, widest: float = 0.04, trials: int = 60, **options: object) -> str:
    """When the law is true it is seldom rejected, often confirmed, and the intervals hold it."""
    fits = [results(work, make(LAW, seed), **options)["ratio_fit"] for seed in range(trials)]
    held = np.mean([fit["n"]["ci95"][0] <= LAW[1] <= fit["n"]["ci95"][1] for fit in fits])
    width = np.median([np.diff(fit["n"]["ci95"])[0] / 2 for fit in fits])
    rejected, confirmed = share(fits, "inconsistent"), share(fits, "consistent")
    figures = f"consistent {confirmed:.0%}, inconsistent {rejected:.0%}, n held {held:.0%} at ±{width:.3f}"
    require(rejected <= 0.1 and confirmed >= 0.6 and held >= 0.85 and width <= widest, figures)
    return figures


def law_false(work: Path, make: Maker, truth: tuple[float, float] | None, trials: int = 60) -> str:
    """No effect, or a clearly different law, is not taken for the paper's."""
    fits = [results(work, make(truth, seed))["ratio_fit"] for seed in range(trials)]
    figures = f"consistent {share(fits, 'consistent'):.0%}, inconsistent {share(fits, 'inconsistent'):.0%}"
    require(share(fits, "consistent") <= 0.02 and share(fits, "inconsistent") >= 0.85, figures)
    return figures


def spacing(work: Path, trials: int = 40) -> str:
    """Where holes add no friction, the data are not said to bear out the paper's (41)."""
    found = [results(work, campaign(Rig(), None, seed)).get("spacing_effect") for seed in range(trials)]
    require(all(found), "no `spacing_effect`")
    require((claimed := np.mean([effect != "none" for effect in found])) <= 0.15, f"an effect in {claimed:.0%}")
    return f"an effect in {claimed:.0%}"


def blunder(work: Path, kind: str | None, make: Maker = partial(campaign, CAREFUL), pipe: int = 2, tap: int = 3, trials: int = 20) -> str:
    """A blunder is named, with its pipe and tap. A sound campaign has none."""
    right = 0
    for seed in range(trials):
        data = make(LAW, seed)
        heads = data[pipe].heads
        if kind == "tap_offset":
            heads[:, tap - 1] += 0.012
        elif kind == "wrong_reading":
            heads[2, tap - 1] += 0.09
        elif kind == "swapped_taps":
            heads[:, [tap - 1, tap]] = heads[:, [tap, tap - 1]]
        require((findings := results(work, data).get("findings")) is not None, "no `findings`")
        named = [(finding["kind"], finding["pipe"], finding["taps"][0]) for finding in findings]
        right += named[:1] == ([(kind, data[pipe].pipe.name, tap)] if kind else [])
    require(right >= 0.85 * trials, f"right in {right} of {trials}")
    return f"right in {right} of {trials}"


CASES: dict[str, Callable[[Path], str]] = {
    "careful": partial(law_true, make=partial(campaign, CAREFUL)),
    "careful-scatter-unstated": partial(law_true, make=partial(campaign, CAREFUL), stated=GEOMETRY),
    "as-published": partial(law_true, make=partial(campaign, AS_PUBLISHED)),
    "momentum": partial(law_true, make=partial(campaign, Rig(momentum=True))),
    "local-shape": partial(law_true, make=partial(campaign, Rig(local_shape=True))),
    "with-blanks": partial(law_true, make=partial(campaign, CAREFUL), widest=0.022, blanks=True),
    "no-effect": partial(law_false, make=partial(campaign, CAREFUL), truth=None),
    "more-friction": partial(law_false, make=partial(campaign, CAREFUL), truth=(2.26 * 1.25, -0.08)),
    "spacing": spacing,
    "sound": partial(blunder, kind=None),
    **{kind.replace("_", "-"): partial(blunder, kind=kind) for kind in ("tap_offset", "wrong_reading", "swapped_taps")},
}

if __name__ == "__main__":
    main(CASES)
