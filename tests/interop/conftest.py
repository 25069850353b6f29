"""Options of the test run, and the servers that tests start from."""

import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
import servers
from programs import PASSWORD, USER


def pytest_addoption(parser):
    parser.addoption("--build", type=Path, required=True, help="folder of memcached-server")
    parser.addoption("--seeds", type=int, default=25, help="random sequences for each protocol")
    parser.addoption("--first-seed", type=int, default=1)


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        first = metafunc.config.getoption("first_seed")
        metafunc.parametrize("seed", range(first, first + metafunc.config.getoption("seeds")))


@pytest.fixture
def build(pytestconfig):
    return pytestconfig.getoption("build").absolute()


@pytest.fixture
def folder():
    """One that the server can still write to after -u."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        yield Path(name)


@pytest.fixture
def server(build):
    with servers.our_server(build, 64) as running:
        yield running


@pytest.fixture
def guarded_server(build, tmp_path):
    """Serves only USER with PASSWORD."""
    logins = tmp_path / "logins"
    logins.write_text(f"{USER}:{PASSWORD}\n")
    with servers.our_server(build, 64, options=["-Y", str(logins)]) as running:
        yield running


@pytest.fixture(scope="session")
def lasting_memcached():
    """One for the whole run, since it takes a second to stop, and now and then must be killed."""
    with ExitStack() as stack:
        yield stack.enter_context(servers.memcached(64))
        with suppress(servers.Failure):
            stack.close()


@pytest.fixture
def memcached(lasting_memcached):
    assert b"".join(lasting_memcached.ask("flush_all\r\nstats reset")) == b"OK\r\nRESET\r\n"
    return lasting_memcached
