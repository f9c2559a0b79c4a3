"""A segmenter: pieces that carry about the same traffic, so that quiet roads get long segments."""

import numpy as np
import pandas as pd

import netscreen as ns


class EqualTraffic:
    """Set the daily vehicle-km of a segment with `options = { vehicle_km = 5000 }`."""

    def cuts(self, road: pd.DataFrame, settings: ns.Segmentation) -> np.ndarray:
        target = settings.options.get("vehicle_km", 5000)
        cuts = [np.empty(0)]
        for _, bits in road[road["aadt"] > 0].groupby("stretch"):
            stations = np.append(bits["start"].iloc[0], bits["end"])
            travelled = np.append(0, np.cumsum(np.diff(stations) / 1000 * bits["aadt"]))
            pieces = max(round(travelled[-1] / target), 1)
            cuts.append(np.interp(np.linspace(0, travelled[-1], pieces + 1)[1:-1], travelled, stations))
        return np.concatenate(cuts)
