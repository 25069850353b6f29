"""Measures operations per second of a server's CPU time, with the server as the limit.

A single request costs the client as much as the server, so one core of clients cannot keep ahead
of one core of server. The server then finds few requests each time it looks, and the figure says
more about the client than about the server. Here an empty loop takes half of the server's core, so
requests queue up as they do on a server at its limit. Each sample also tells how busy the client
was: if it had time to spare, it was waiting for the server.
"""

import itertools
import resource
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

import servers
from contenders import Target
from rows import Sample, Sampler

RATE, CLIENT_BUSY = "rate", "client_busy"


@contextmanager
def _half_a_core() -> Iterator[None]:
    loop = ["sh", "-c", "while kill -0 $PPID; do :; done"]  # it cannot outlive this script
    with subprocess.Popen(loop, preexec_fn=servers.pin_to(servers.cores()[0])) as process:
        try:
            yield
        finally:
            process.kill()


def _cpu_seconds_of_ended_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _run(target: Target, options: str) -> dict[str, float]:
    """The results of a load, and the CPU seconds that it cost the server and the client."""
    with _half_a_core():
        server_before, client_before = target.server.cpu_seconds(), _cpu_seconds_of_ended_children()
        results = target.load_without_misses(options)
        target.version()  # answered once the server has dealt with the closed connections
        results["server_cpu"] = target.server.cpu_seconds() - server_before
        results["client_cpu"] = _cpu_seconds_of_ended_children() - client_before
    return results


def sampler(target: Target, options: str, seconds: float) -> Sampler:
    """Gives RATE, and CLIENT_BUSY: the share of its core that the load generator used."""
    # Accepting and closing hundreds of connections would be a tenth of a short sample, so what a
    # run without requests costs is taken off. The first such run also pays for new memory.
    empty_runs = [_run(target, f"{options} --duration 0") for _ in range(2)]
    empty = min(empty_runs, key=lambda results: results["server_cpu"])
    seeds = itertools.count(1)

    def sample() -> Sample:
        results = _run(target, f"{options} --duration {seconds} --seed {next(seeds)}")
        return {
            RATE: results["operations"] / (results["server_cpu"] - empty["server_cpu"]),
            CLIENT_BUSY: (results["client_cpu"] - empty["client_cpu"]) / results["seconds"],
        }

    return sample
