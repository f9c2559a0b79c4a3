"""A whole study that runs in a moment: three straight routes, with four years of crashes."""

from functools import cache

import numpy as np

from tests import made_up


@cache
def _frames():
    rng = np.random.default_rng(0)
    cuts = range(0, 12_001, 1000)
    roads = made_up.join(
        *(
            made_up.straight(
                *cuts,
                y=5000 * number,
                route=route,
                aadt=np.sort(rng.integers(20, 90, 12)) * 100.0,
                shoulder_m=rng.choice([0.5, 2.0], 12),
                system="urban" if route == "A" else "rural",
            )
            for number, route in enumerate("ABC")
        )
    )
    owner = roads.index.repeat(rng.poisson(roads["aadt"] / 400 * rng.gamma(2, 0.5, len(roads))))
    places = zip(owner % 12 * 1000 + rng.uniform(5, 995, len(owner)), owner // 12 * 5000, strict=True)
    columns = {
        "year": rng.integers(2020, 2024, len(owner)),
        "severity": rng.choice(list("KABCO"), len(owner), p=[0.03, 0.12, 0.15, 0.2, 0.5]),
        "Crash Type": rng.choice(["angle", "rear_end"], len(owner)),
    }
    return roads, made_up.crashes(*places, **columns)


def small_study(**tables):
    roads, crashes = _frames()
    study = {"roads": {"path": roads.copy()}, "crashes": {"path": crashes.copy(), "severity": "severity"}}
    study["segmentation"] = {"method": "as_given"}
    return study | {
        name: study.get(name, {}) | keys if name in study else keys for name, keys in tables.items()
    }
