"""The peer of a whole run: what analysts write today. python benchmarks/usual_script.py DATA MAP

It joins each crash to the nearest uncut section, fits one NB model and maps the excess.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

data, page = map(Path, sys.argv[1:])
roads = gpd.read_parquet(data / "sections.parquet").to_crs(32100)
roads["aadt"], roads["km"] = pd.to_numeric(roads["TYC_AADT"], errors="coerce"), roads.length / 1000
roads = roads[(roads["aadt"] > 0) & (roads["km"] > 0)]
crashes = pd.read_csv(data / "crashes.csv")
points = gpd.GeoDataFrame(
    geometry=gpd.points_from_xy(crashes["SMS_X_CORD"], crashes["SMS_Y_CORD"]), crs=32100
)

joined = gpd.sjoin_nearest(points, roads, max_distance=50)
counts = joined[~joined.index.duplicated()]["index_right"].value_counts()
roads["crashes"] = counts.reindex(roads.index, fill_value=0)

exposure = roads["km"] * 5
roads["log_aadt"] = np.log(roads["aadt"])
model = smf.negativebinomial("crashes ~ log_aadt", roads, exposure=exposure).fit([-7, 1, 1], disp=0)
predicted = model.predict(roads, exposure=exposure)
weight = 1 / (1 + model.params["alpha"] * predicted)
roads["excess"] = (1 - weight) * (roads["crashes"] - predicted) / exposure
roads[["CORR_ID", "aadt", "crashes", "excess", "geometry"]].explore("excess", scheme="quantiles").save(page)
