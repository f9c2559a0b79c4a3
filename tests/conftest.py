from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def shared_folder(*parts):
    folder = ROOT.parent.joinpath("shared", *parts)
    if not folder.is_dir():
        pytest.skip(f"needs ../shared/{'/'.join(parts)}, which is not part of the repository")
    return folder


@pytest.fixture(scope="session")
def reference():
    return shared_folder("reference")


@pytest.fixture(scope="session")
def montana():
    return shared_folder("data", "montana")


@pytest.fixture(scope="session")
def cambridgeshire():
    return shared_folder("data", "cambridgeshire")


@pytest.fixture(scope="session")
def sample():
    return ROOT / "sample_network"
