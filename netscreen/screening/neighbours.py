"""A prior that also learns from the segments nearby on the same route.

At each of several reaches, the neighbours' ratio of observed to predicted crashes is taken, fading with
distance and leaving the site's own crashes out. The prior mean is the SPF's times a product of powers of
those ratios. The powers, and the α that is left, maximise the likelihood of each count given its neighbours'.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.schema.frames import along_routes, floats, lengths
from netscreen.screening.pooling.nearby import REACHES_KM, Places, nearby, testimony
from netscreen.screening.pooling.prior import negative_binomial

_FEWEST_SITES = 100


@dataclass(frozen=True)
class NeighbourPrior:
    """The gamma prior of the segments at `rows` of the sites."""

    rows: np.ndarray
    factor: np.ndarray  # the prior mean over the SPF's prediction
    alpha: np.ndarray
    reach_km: float
    variance_explained: float


def neighbour_prior(sites: pd.DataFrame) -> NeighbourPrior | None:
    """Fit the prior, or return None if the neighbours tell nothing that chance would not."""
    from scipy.optimize import minimize

    if not (lengths(sites) > 0).any():
        return None
    road = along_routes(sites, floats(sites, "predicted_sd") > 0)
    if len(road) < _FEWEST_SITES:
        return None
    rows = road["row"].to_numpy()
    observed, predicted, sd = (
        floats(sites, column)[rows] for column in ("observed", "predicted", "predicted_sd")
    )
    alpha = (sd / predicted) ** 2
    places = Places(road["line"].to_numpy(), floats(road, "from_m"), floats(road, "to_m"))
    amounts = testimony(observed, predicted, alpha)
    around = np.stack([nearby(places, amounts, reach * 1000) for reach in REACHES_KM], axis=1)
    model = _Conditional(observed, predicted, alpha, *around)

    start = np.r_[np.zeros(4), np.full(len(REACHES_KM), 0.2)]
    free = [(-3.0, 3.0), (-5.0, 3.0), (-1.0, 1.0), (-4.0, 5.0)]
    best = minimize(model.loss, start, jac=True, method="L-BFGS-B", bounds=free + [(0, 5)] * len(REACHES_KM))
    alone = minimize(
        model.loss, 0 * start, jac=True, method="L-BFGS-B", bounds=free + [(0, 0)] * len(REACHES_KM)
    )
    # Each pair of neighbours enters this likelihood twice, so the gain is halved before AIC judges it.
    if (alone.fun - best.fun) * len(rows) / 2 <= len(REACHES_KM):
        return None
    ratios, factor, left = model.prior(best.x)
    influence = best.x[4:] * ratios.std(axis=1)
    return NeighbourPrior(
        rows=rows,
        factor=factor,
        alpha=left,
        reach_km=float(np.exp(np.average(np.log(REACHES_KM), weights=influence))),
        variance_explained=float(factor.var() / (factor.var() + (left * factor**2).mean())),
    )


class _Conditional:
    """The NB likelihood of each count given its neighbours'.

    Its parameters are the level of the mean, the level of α and its slope on the SPF's ln α, the log of the
    crashes that pull a ratio towards 1, and one power for each reach.
    """

    def __init__(
        self,
        observed: np.ndarray,
        predicted: np.ndarray,
        alpha: np.ndarray,
        seen: np.ndarray,
        due: np.ndarray,
    ) -> None:
        self.observed, self.predicted, self.alpha, self.seen, self.due = observed, predicted, alpha, seen, due
        self.log_alpha = np.log(alpha) - np.log(alpha).mean()

    def prior(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log ratio at each reach, and the factor on the SPF and the α that follow."""
        ratios = np.log((np.exp(x[3]) + self.seen) / (np.exp(x[3]) + self.due))
        return ratios, np.exp(x[0] + x[4:] @ ratios), self.alpha * np.exp(x[1] + x[2] * self.log_alpha)

    def loss(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean negative log-likelihood and its gradient."""
        ratios, factor, alpha = self.prior(x)
        value, by_mean, by_alpha = negative_binomial(self.observed, self.predicted * factor, alpha)
        pull = np.exp(x[3])
        by_pull = pull * x[4:] @ (1 / (pull + self.seen) - 1 / (pull + self.due)) @ by_mean
        gradient = np.r_[by_mean.sum(), by_alpha.sum(), by_alpha @ self.log_alpha, by_pull, ratios @ by_mean]
        return -value / len(alpha), -gradient / len(alpha)
