import pytest

from tests.bench.support import PATIENT_CAN
from tests.daemon import start_daemon


@pytest.fixture(scope="session")
def simulation():
    """Each test starts it afresh, as any connected test does."""
    with start_daemon("precharge", settings=PATIENT_CAN) as daemon:
        yield daemon
