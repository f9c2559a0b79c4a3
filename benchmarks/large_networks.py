"""Large inputs for speed.py, in the files and columns of the Montana study."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from scipy.ndimage import gaussian_filter1d

HERE = Path(__file__).resolve().parent
STUDY = HERE / "studies" / "montana.toml"
MONTANA = HERE.parents[1] / "shared" / "data" / "montana"
XY, CRS = ["SMS_X_CORD", "SMS_Y_CORD"], 32100


def montana() -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    return gpd.read_parquet(MONTANA / "sections.parquet"), pd.read_csv(MONTANA / "crashes.csv")


def copies(count: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Montanas side by side. A shift in longitude keeps every length and shape."""
    roads, crashes = montana()
    grid = Transformer.from_crs(4326, CRS, always_xy=True)
    lon, lat = grid.transform(*crashes[XY].to_numpy().T, direction="INVERSE")
    all_roads, all_crashes = [], []
    for number in range(count):
        east = 12.5 * (number - count // 2)
        all_roads.append(
            roads.assign(CORR_ID=roads["CORR_ID"] + f"_{number}", geometry=roads.translate(east))
        )
        moved = dict(zip(XY, grid.transform(lon + east, lat), strict=True))
        all_crashes.append(crashes.assign(CORRIDOR=crashes["CORRIDOR"] + f"_{number}", **moved))
    return pd.concat(all_roads, ignore_index=True), pd.concat(all_crashes, ignore_index=True)


def many_crashes(count: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Montana with its crashes drawn again, each moved by a few metres."""
    roads, crashes = montana()
    crashes = crashes.sample(count, replace=True, random_state=0, ignore_index=True)
    crashes[XY] += np.random.default_rng(0).normal(0, 5, (count, 2))
    return roads, crashes


def one_route(km: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """A winding spiral with about Montana's density of vertices, sections and crashes."""
    rng = np.random.default_rng(0)
    step_m, between_turns_m, section = 9, 4000, 600
    along = np.arange(km * 1000 // (step_m * section) * section + 1) * step_m
    radius = np.sqrt(5000**2 + along * between_turns_m / np.pi)
    angle = 2 * np.pi * radius / between_turns_m
    winding = gaussian_filter1d(rng.normal(size=len(along)), 40)
    radius += 60 * winding / winding.std()
    xy = np.c_[600_000 + radius * np.cos(angle), 300_000 + radius * np.sin(angle)]

    first = np.arange(0, len(xy) - 1, section)
    miles = np.r_[0, np.hypot(*np.diff(xy, axis=0).T).cumsum()] / 1609.344
    aadt = np.round(rng.lognormal(7.5, 1, len(first)))
    columns = {"CORR_ID": "SPIRAL", "CORR_MP": miles[first], "CORR_ENDMP": miles[first + section]}
    columns |= {"TYC_AADT": aadt, "NUM_LANES": 2, "SYSTEM": rng.choice(["Primary", "Secondary"], len(first))}
    columns["SIGNED_ROUTE"] = "Spiral Road"
    lines = shapely.linestrings(xy[first[:, None] + np.arange(section + 1)])
    roads = gpd.GeoDataFrame(columns, geometry=lines, crs=CRS).to_crs(4326)

    risk = aadt.repeat(section) * rng.gamma(2, size=(len(xy) - 1) // 100).repeat(100)
    at = xy[rng.choice(len(risk), int(2.45 * km), p=risk / risk.sum())]
    crashes = pd.DataFrame(at + rng.normal(0, 5, at.shape), columns=XY)
    return roads, crashes.assign(CORRIDOR="SPIRAL", CRASH_YEAR=rng.integers(2019, 2024, len(at)))


def write_study(
    roads: gpd.GeoDataFrame, crashes: pd.DataFrame, folder: Path, text: str | None = None
) -> Path:
    """Save the files, with a study of this text or else with Montana's."""
    folder.mkdir(parents=True, exist_ok=True)
    roads.to_parquet(folder / "sections.parquet")
    crashes.to_csv(folder / "crashes.csv", index=False)
    text = text or STUDY.read_text(encoding="utf-8").replace("../../../shared/data/montana/", "")
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"
