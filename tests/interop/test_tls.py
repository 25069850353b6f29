"""TLS through stunnel, configured by stunnel.conf."""

import ssl

import pytest
from programs import fill_in, free_port, output_of, serving_on
from pymemcache import Client
from pymemcache.exceptions import MemcacheUnexpectedCloseError
from servers import HOST, TIMEOUT_SECONDS

REFUSALS = (ssl.SSLError, ConnectionError, MemcacheUnexpectedCloseError)


def make_certificate(name: str, *options: str) -> None:
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc".split()
    files = "-keyout", f"{name}.key", "-out", f"{name}.pem"
    output_of("openssl", "req", "-x509", "-days", 1, "-subj", f"/CN={name}", *key, *files, *options)


@pytest.fixture
def tls_port(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    signed = "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"
    make_certificate("ca")
    make_certificate("server", *signed, "-addext", f"subjectAltName=IP:{HOST}")
    make_certificate("client", *signed)
    make_certificate("stranger")
    port = free_port()
    config = fill_in("stunnel.conf", tmp_path, TLS_ADDRESS=f"{HOST}:{port}", CACHE_PORT=server.port)
    with serving_on(port, "stunnel4", config):
        yield port


def client_as(identity: str | None, port: int) -> Client:
    context = ssl.create_default_context(cafile="ca.pem")
    if identity:
        context.load_cert_chain(f"{identity}.pem", f"{identity}.key")
    return Client((HOST, port), tls_context=context, timeout=TIMEOUT_SECONDS)


def test_a_certified_client_is_served(tls_port):
    client = client_as("client", tls_port)
    value = bytes(range(256)) * 2000
    assert client.set("key", value, noreply=False)
    assert client.get("key") == value
    client.close()


@pytest.mark.parametrize("identity", [None, "stranger"])
def test_other_clients_never_reach_the_cache(server, tls_port, identity):
    with pytest.raises(REFUSALS):
        client_as(identity, tls_port).set("key", "value", noreply=False)
    assert server.stats()["cmd_set"] == "0"
