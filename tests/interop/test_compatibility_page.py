"""The tables of commands and options in docs/compatibility.md say what the server does."""

import re
import subprocess

import pytest
from programs import ROOT, output_of, serving
from servers import HOST, OURS, TIMEOUT_SECONDS
from wire import TextConnection

# What has to follow a command or an option to make it complete.
ARGUMENTS = {
    **dict.fromkeys(["get", "gets", "delete", "mg", "md", "ma", "me"], "a"),
    **dict.fromkeys(["set", "add", "replace", "append", "prepend"], "a 0 0 1\r\nx"),
    **dict.fromkeys(["gat", "gats", "touch", "incr", "decr", "stats cachedump"], "1 1"),
    **dict.fromkeys(["verbosity", "slabs automove", "lru temp_ttl"], "0"),
    **dict.fromkeys(["lru_crawler sleep", "lru_crawler tocrawl", "cache_memlimit"], "64"),
    **dict.fromkeys(["lru_crawler metadump", "lru_crawler mgdump", "lru_crawler crawl"], "all"),
    **dict.fromkeys(["-t", "-f", "-n", "-N"], "2"),
    "cas": "a 0 0 1 1\r\nx",
    "ms": "a 1\r\nx",
    "stats detail": "dump",
    "slabs reassign": "1 2",
    "lru tune": "10 25 0.1 2.0",
    "lru mode": "flat",
    "extstore": "item_size 1024",
}


def table(heading: str) -> dict[str, str]:
    """The status of each name in the first column under the heading."""
    section = (ROOT / "docs/compatibility.md").read_text().split(f"\n## {heading}\n")[1]
    rows = re.findall(r"^\| (`.*?) \| (.*?) \|", section.split("\n## ")[0], re.MULTILINE)
    return {name: status for names, status in rows for name in re.findall("`(.*?)`", names)}


def options_that(status: str) -> list[str]:
    names = [name for name, listed in table("Options").items() if listed == status]
    assert names
    return names


def completed(name: str) -> str:
    return f"{name} {ARGUMENTS.get(name, '')}".strip()


def test_commands_are_understood_unless_absent(server):
    statuses = table("Commands")
    assert set(statuses.values()) == {"works", "no effect", "absent"}
    for command, status in statuses.items():
        request = f"{completed(command)}\r\n".encode()
        with TextConnection(server.port) as connection:
            if command == "watch":  # it ends the commands, so the mn of an exchange gets no reply
                reply = connection.converse(request, b"\r\n")[0] + b"\r\n"
            else:
                reply = connection.exchange(request)
        assert (reply == b"ERROR\r\n") == (status == "absent"), command
        assert b"CLIENT_ERROR" not in reply, command


def test_every_option_of_memcached_is_listed():
    usage = output_of("memcached", "--help")
    letters = re.findall(r"^-\w\b(?<!-o)", usage, re.MULTILINE)
    extended = [f"-o {name}" for name in re.findall(r"^ +- (\w+):", usage, re.MULTILINE)]
    assert "-m" in letters and "-o modern" in extended
    listed = "|".join(name.replace("*", ".*") for name in table("Options"))
    for option in letters + extended:
        assert re.fullmatch(listed, option) or re.fullmatch(listed, option.replace("no_", ""))


@pytest.mark.parametrize("option", options_that("no effect"))
def test_an_option_with_no_effect_is_named_in_the_notice(build, option):
    logs = []

    def once_listening(log: str) -> int | None:
        logs.append(log)
        return 0 if "listening on" in log else None

    with serving([build / OURS, *completed(option).split(), HOST, 0], once_listening):
        assert f"have no effect here: {option}" in logs[-1]


@pytest.mark.parametrize("option", options_that("refused"))
def test_a_refused_option_stops_the_start(build, option):
    command = [build / OURS, *option.split(), HOST, "0"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS)
    assert run.returncode != 0 and f"{option}: " in run.stderr
