import pytest

from netscreen import notes


@pytest.fixture(autouse=True)
def found():
    """The notes of whatever a test reads."""
    with notes.collect() as collected:
        yield collected
