"""What is known about each site's true crash total, once its own crashes are counted."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaincc, gammaincinv

from netscreen.errors import InputError
from netscreen.models.families.protocol import Array, Mixture


class Posterior:
    """The distribution of each site's true total over its rows. Arrays follow `index`."""

    def __init__(self, index: pd.Index, predicted: Array, observed: Array, mixture: Mixture) -> None:
        self.index, self.predicted, self.observed = index, predicted, observed
        means, variances = (np.asarray(a, float).T for a in (mixture.mean, mixture.variance))
        self._means, variances = np.atleast_2d(means).T, np.atleast_2d(variances).T
        self._shares = np.ones_like(self._means) if mixture.probability is None else mixture.probability
        self._point = variances <= 1e-20 * self._means**2
        self._scales = np.where(self._point, 1, variances / np.where(self._point, 1, self._means))
        self._shapes = np.where(self._point, 1, self._means / self._scales)
        self.mean: Array = (self._shares * self._means).sum(axis=1)
        between = (self._means - self.mean[:, None]) ** 2
        self.sd: Array = np.sqrt((self._shares * (variances + between)).sum(axis=1))
        self.weight: Array = np.full(len(index), np.nan) if mixture.weight is None else mixture.weight

    def __repr__(self) -> str:
        return f"<Posterior of {len(self.index):,} sites>"

    def to_frame(self) -> pd.DataFrame:
        """Tabulate it, with the names that sites.csv uses.

        Returns
        -------
        DataFrame
            A row for each site: `observed`, `predicted`, `expected`, `expected_sd`, `excess`, `weight` and
            `p_excess`.

        Examples
        --------
        >>> import pandas as pd
        >>> spf = ns.define_spf({"Intercept": 0}, alpha=0.5)
        >>> site = pd.DataFrame({"length_km": [2.0], "crashes": 8})
        >>> spf.posterior(site).to_frame()["excess"].round(2).tolist()
        [3.0]
        """
        columns = {"observed": self.observed, "predicted": self.predicted, "expected": self.mean}
        columns |= {"expected_sd": self.sd, "excess": self.mean - self.predicted, "weight": self.weight}
        return pd.DataFrame(columns | {"p_excess": self.sf(self.predicted)}, index=self.index)

    def sf(self, x: ArrayLike) -> Array:
        """Return the probability that each site's true total is above x.

        Parameters
        ----------
        x : float or array
            One number of crashes for all sites, or one for each.

        Returns
        -------
        ndarray
            A probability for each site.

        Examples
        --------
        >>> import pandas as pd
        >>> spf = ns.define_spf({"Intercept": 0}, alpha=0.5)
        >>> site = pd.DataFrame({"length_km": [2.0], "crashes": 8})
        >>> spf.posterior(site).sf(2).round(2).tolist()
        [0.99]
        """
        limit = np.asarray(x, float)[..., None]
        above = np.where(
            self._point,
            self._means > limit + 1e-9 * np.abs(limit),  # rounding must not lift a site above its own mean
            gammaincc(self._shapes, np.maximum(limit, 0) / self._scales),
        )
        return np.asarray(np.minimum((self._shares * above).sum(axis=-1), 1))

    def ppf(self, q: ArrayLike) -> Array:
        """Return the q-quantile of each site's true total.

        Parameters
        ----------
        q : float or array
            Between 0 and 1: one for all sites, or one for each.

        Returns
        -------
        ndarray
            A number of crashes for each site.

        Examples
        --------
        >>> import pandas as pd
        >>> spf = ns.define_spf({"Intercept": 0}, alpha=0.5)
        >>> site = pd.DataFrame({"length_km": [2.0], "crashes": 8})
        >>> spf.posterior(site).ppf(0.95).round(2).tolist()
        [7.85]
        """
        level = np.broadcast_to(np.asarray(q, float), self.mean.shape)
        if not ((level > 0) & (level < 1)).all():
            raise InputError("A quantile must lie between 0 and 1.")
        if self._means.shape[1] == 1 or (self._means.shape[1] == 2 and not self._means[:, 0].any()):
            # One gamma, perhaps beside a mass at zero.
            rest = 1 - (1 - level) / np.maximum(self._shares[:, -1], 1e-300)
            gamma = gammaincinv(self._shapes[:, -1], np.maximum(rest, 0)) * self._scales[:, -1]
            return np.where(rest <= 0, 0, np.where(self._point[:, -1], self._means[:, -1], gamma))
        # Cantelli's inequality brackets any quantile.
        low = np.maximum(self.mean - self.sd * np.sqrt((1 - level) / level), 0)
        high = self.mean + self.sd * np.sqrt(level / (1 - level))
        for _ in range(20):
            middle = (low + high) / 2
            below = self.sf(middle) > 1 - level
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.asarray((low + high) / 2)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw true totals.

        Parameters
        ----------
        n : int
            How many for each site.
        rng : numpy.random.Generator
            The source of chance.

        Returns
        -------
        ndarray
            The draws, as n × sites.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> spf = ns.define_spf({"Intercept": 0}, alpha=0.5)
        >>> site = pd.DataFrame({"length_km": [2.0], "crashes": 8})
        >>> spf.posterior(site).sample(1000, np.random.default_rng(0)).shape
        (1000, 1)
        """
        sites = np.arange(len(self.index))
        chosen: Array = np.zeros(len(sites), dtype=np.intp)
        if self._means.shape[1] > 1:
            uniform, chosen = rng.random((n, len(sites))), np.zeros((n, len(sites)), dtype=np.intp)
            for edge in np.cumsum(self._shares, axis=1).T[:-1]:
                chosen += uniform >= edge
        draws = rng.standard_gamma(self._shapes[sites, chosen], (n, len(sites))) * self._scales[sites, chosen]
        return (
            np.where(self._point[sites, chosen], self._means[sites, chosen], draws)
            if self._point.any()
            else draws
        )
