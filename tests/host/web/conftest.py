import pytest

from tests.host.web.browsing import chromium
from tests.host.web.made import flawed_record, require_browser


# Not for the session: while Playwright is open, this thread can run no other event loop.
@pytest.fixture(scope="module")
def browser():
    require_browser()
    with chromium() as opened:
        yield opened


@pytest.fixture
def record(tmp_path):
    return flawed_record(tmp_path)
