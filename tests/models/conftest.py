import numpy as np
import pandas as pd
import pytest

from tests.models.problems import road_table


@pytest.fixture(scope="session")
def washington(reference):
    return pd.read_csv(reference / "washington.csv")


@pytest.fixture
def roads():
    """400 overdispersed sites, a row each."""
    return road_table(np.random.default_rng(1), 400, alpha=0.5)


@pytest.fixture
def panel():
    """200 overdispersed sites of three years."""
    return road_table(np.random.default_rng(2), 200, years=3, alpha=0.5)
