import shutil

import pytest

from tests.app.desk import Desk
from tests.app.driver import Server, User, chromium


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    running = Server(tmp_path_factory.mktemp("server"))
    yield running
    running.stop()
    assert "Traceback" not in running.log.read_text()


@pytest.fixture(scope="package")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("the page is tested in Chromium, which is not on the path")
    with chromium() as launched:
        yield launched


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setenv("CALIB_HOME", str(tmp_path / "home"))
    return Desk(tmp_path)


@pytest.fixture
def user(browser, server):
    with browser.new_context(viewport={"width": 1280, "height": 720}) as context:
        yield (one := User(context, server))
        assert not one.errors
        own = (f"http://127.0.0.1:{server.port}/", "data:", "blob:")
        assert all(address.startswith(own) for address in one.requests)
