#!/usr/bin/env python3
"""Compares memcached-server with memcached, and rewrites the published figures.

Replaces the marked part of performance.md, and performance.svg. The variable MEMCACHED names
another memcached than the installed one, and RECORDS a file of values to measure compression
with. Keep the machine otherwise idle.
"""

import argparse
import os
import platform
import re
import signal
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import chart
import records
import servers
from measure import KEY_BYTES, VALUE_BYTES, Comparison, Effort, Row
from records import Records
from servers import OURS, THEIRS, Failure

FULL = Effort(samples=5, seconds=1.0, memory_mib=128)
QUICK = Effort(samples=1, seconds=0.2, memory_mib=32)
DOCS = Path(__file__).resolve().parents[2] / "docs"
START, END = "<!-- bench:start -->", "<!-- bench:end -->"


def release_of(name: str, program: str | Path) -> str:
    """The name, and the version that the program prints."""
    printed = subprocess.run([program, "-V"], capture_output=True, text=True).stdout
    version = re.search(r"\d+(\.\d+)+", printed)
    if not version:
        raise Failure(f"{program} -V printed no version")
    return f"{name} {version[0]}"


def hardware() -> str:
    model = re.search(r"^model name\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    processor = " ".join(model[1].split()) if model else platform.machine()
    kernel = re.split(r"[^\d.]", platform.release())[0]  # its suffix can name the site
    count = len(os.sched_getaffinity(0))
    return f"{processor}, {count} {'core' if count == 1 else 'cores'}, Linux {kernel}"


def ratios(row: Row) -> str:
    """Of each of our figures to memcached's."""
    return " / ".join(row.ratio(figure) for name, figure in row.figures.items() if name != THEIRS)


def table(rows: Sequence[Row]) -> str:
    """Of rows with the same unit."""
    timed = rows[0].ours.p99_us is not None
    heads = [rows[0].unit, *rows[0].figures, "Ratio"] + ["p99 µs, in that order"] * timed
    lines = [[*heads, "Load"], ["---", *["--:"] * (len(heads) - 1), "---"]]
    for row in rows:
        figures = row.figures.values()
        tails = [" / ".join(f"{figure.p99_us:,.0f}" for figure in figures)] if timed else []
        lines.append([row.label, *map(row.show, figures), ratios(row), *tails, f"`{row.load}`"])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def method(effort: Effort, values: Records) -> str:
    placing = "another" if len(set(servers.cores())) == 2 else "the same core"
    points = [
        f"The servers run on loopback with `-m {effort.memory_mib}`, memcached with `-t 1`, "
        f"pinned to one core. [memcached-bench](bench.md) runs on {placing} and checks every "
        "reply. Each row starts new servers.",
        "Unless a row says otherwise, the load is 16 connections in the text protocol, with "
        f"uniform {KEY_BYTES}-byte keys that are all cached, {VALUE_BYTES}-byte values and 10% "
        "sets. Each key of a multiget is an operation; a set refused for lack of memory is not.",
        f"A rate or a p99 is the median of {effort.samples} × {effort.seconds} s, sampled from "
        "the servers in turn. CPU time is user and system time of all the server's threads. "
        "Each p99 is at that server's own full speed, so it is mostly queueing.",
        "New connections are counted by the clock, so the load generator can be the limit.",
        "For changing sizes, each server holds 75% of the items that it was found to have room "
        "for, and every set draws a new size.",
        "Items per MiB are those that can be read back after storing one and a half times `-m`, "
        "over the resident memory of the process. The hit ratio is taken after a warm-up twice "
        "as long, with a set after each miss. Both come from one run.",
        f"The records are {values.origin}: {values.count:,} of them, of {values.mean_bytes:,} "
        "bytes on average, repeated as needed. Those held are counted once the server evicts. "
        "For the rates, they fill a quarter of `-m` before compression.",
    ]
    return "\n".join(wrap(f"- {point}", indent="  ") for point in points)


def wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False)


def section(rows: Sequence[Row], method_text: str, ours: str, theirs: str) -> str:
    blocks = [
        wrap(f"`make bench` measured {ours} against {theirs} on {hardware()}."),
        f"![{ours} against {theirs}](performance.svg)",
    ]
    blocks += [table(list(group)) for _, group in groupby(rows, lambda row: row.unit)]
    return "\n\n".join([*blocks, "Method:", method_text])


def around_section(page: Path) -> tuple[str, str]:
    """The text of the page before and after the marked part."""
    if not page.exists():
        return "# Performance\n\n", "\n"
    before, _, rest = page.read_text(encoding="utf-8").partition(START)
    _, end, after = rest.partition(END)
    if not end:
        raise Failure(f"{page} needs {START} and then {END}")
    return before, after


def publish(build: Path, effort: Effort, values: Records, output: Path) -> None:
    page, picture = output / "performance.md", output / "performance.svg"
    output.mkdir(parents=True, exist_ok=True)
    around_section(page)  # a page without its marks is refused now, not after the measuring
    ours = release_of(OURS, build.absolute() / OURS)
    theirs = release_of(THEIRS, servers.memcached_program())

    rows: list[Row] = []
    for row in Comparison(build, effort, values).rows():
        if not rows or rows[-1].unit != row.unit:
            print(f"{row.unit}: {', '.join(row.figures)}")
        figures = "".join(f"{row.show(figure):>12}" for figure in row.figures.values())
        print(f"  {row.label:<26}{figures}   {ratios(row)}", flush=True)
        rows.append(row)

    notes = [f"{hardware()}. One core for each server; each row has its own scale."]
    picture.write_text(chart.draw(rows, ours, theirs, notes), encoding="utf-8")
    before, after = around_section(page)
    text = section(rows, method(effort, values), ours, theirs)
    page.write_text(f"{before}{START}\n\n{text}\n\n{END}{after}", encoding="utf-8")
    print(f"Wrote {page} and {picture}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder that holds the programs")
    parser.add_argument("--quick", action="store_true", help="one short sample of each row")
    parser.add_argument(
        "--output", type=Path, help="the folder to write to (docs; with --quick, the build folder)"
    )
    arguments = parser.parse_args()
    effort, output = (QUICK, arguments.build) if arguments.quick else (FULL, DOCS)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    try:
        with tempfile.TemporaryDirectory() as scratch:
            values = records.prepare(Path(scratch))
            publish(arguments.build, effort, values, arguments.output or output)
    except (Failure, OSError) as failure:
        sys.exit(f"compare.py: {failure}")
    except KeyboardInterrupt:
        sys.exit("compare.py: interrupted")


if __name__ == "__main__":
    main()
