#!/usr/bin/env python3
"""Compares memcached-server with memcached and other servers, and publishes the figures.

Rewrites the marked part of performance.md, performance.svg, and the samples in performance.json.
Keep the machine otherwise idle. docs/bench.md has the variables MEMCACHED, RECORDS and PAGES.
"""

import argparse
import os
import platform
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

import chart
import contenders
import disk_rows
import memory_rows
import page
import results
import rows
import values
from contenders import Contender
from results import Results, Setup
from rows import FAILED, Effort, Row, Table
from servers import OURS, Failure

FULL = Effort(rounds=9, seconds=0.25, memory_mib=128)
QUICK = Effort(rounds=2, seconds=0.1, memory_mib=32)
DOCS = Path(__file__).resolve().parents[2] / "docs"


def all_tables(effort: Effort, scratch: Path) -> list[Table]:
    records = cache(partial(values.records, scratch))
    pages = cache(partial(values.pages, scratch))
    return [
        memory_rows.speed(effort),
        memory_rows.clock(effort),
        memory_rows.memory(effort),
        memory_rows.real_values(effort, "records", "JSON records", records, memory_rows.PIPELINED),
        memory_rows.real_values(effort, "pages", "Web pages", pages, memory_rows.SINGLE),
        disk_rows.disk(effort),
    ]


def listing(tables: Sequence[Table]) -> str:
    return "\n".join(
        f"  {table.name}: {' '.join(row.name for row in table.rows)}" for table in tables
    )


def pick(tables: Sequence[Table], names: Sequence[str]) -> list[Row]:
    """The rows with those names or in tables with those names; without names, all."""
    known = {part.name for table in tables for part in table.rows} | {each.name for each in tables}
    if unknown := [name for name in names if name not in known]:
        raise Failure(f"no table or row is named {unknown[0]!r}; there are\n{listing(tables)}")
    return [
        row
        for table in tables
        for row in table.rows
        if not names or table.name in names or row.name in names
    ]


def machine() -> str:
    model = re.search(r"^model name\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    processor = " ".join(model[1].split()) if model else platform.machine()
    kernel = re.split(r"[^\d.]", platform.release())[0]  # its suffix can name the site
    count = len(os.sched_getaffinity(0))
    return f"{processor}, {count} {'core' if count == 1 else 'cores'}, Linux {kernel}"


def version_of(contender: Contender, effort: Effort) -> str:
    """Starts it too, so that a wrong command is found before any row is measured."""
    with contender.running(effort.memory_mib) as target:
        if contender.name != OURS:
            return target.version()
    # Ours answers `version` with that of the memcached whose protocol it speaks.
    printed = subprocess.run([contender.command[0], "-V"], capture_output=True, text=True).stdout
    version = re.search(r"\d+(\.\d+)+", printed)
    if not version:
        raise Failure(f"{contender.command[0]} -V printed no version")
    return version[0]


def show(found: Results, row: Row, seconds: float) -> None:
    print(f"{row.name} ({seconds:.0f} s)")
    for label, *cells in page.lines(found, row):
        named = (f"{name} {cell}" for name, cell in zip(page.headings(found), cells) if cell)
        print(f"  {label}: {'; '.join(named)}", flush=True)


def compare(arguments: argparse.Namespace, scratch: Path) -> None:
    effort = QUICK if arguments.quick else FULL
    output: Path = arguments.output or (arguments.build if arguments.quick else DOCS)
    markdown, samples = output / "performance.md", output / "performance.json"
    tables = all_tables(effort, scratch)

    # Whatever can be refused is refused now, not after minutes of measuring.
    picked = pick(tables, arguments.only)
    output.mkdir(parents=True, exist_ok=True)
    page.around_section(markdown)
    line_up = contenders.line_up(arguments.build, arguments.server)
    versions = {contender.name: version_of(contender, effort) for contender in line_up}
    commands = {contender.name: contender.shown_command() for contender in line_up}
    setup = Setup(machine(), versions, commands, asdict(effort))
    found = results.resume(samples, setup) if arguments.only else Results(setup)
    notes = {row.name: row.note() for row in picked}

    # Each row is published at once, so that --only can complete a run that was cut short.
    for row in picked:
        began = time.monotonic()
        found.outcomes[row.name] = rows.measure(row, line_up, effort.rounds)
        if notes[row.name]:
            found.notes[row.name] = notes[row.name]
        show(found, row, time.monotonic() - began)
        found.save(samples)
        page.write(markdown, found, tables)
        (output / "performance.svg").write_text(chart.draw(found, tables), encoding="utf-8")
    print(f"Wrote {markdown}, its chart and its samples")
    if failed := [row.name for row in picked if FAILED in found.outcomes[row.name].values()]:
        raise Failure(f"a server failed; to measure again, give --only {','.join(failed)}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"tables and their rows:\n{listing(all_tables(FULL, Path()))}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("build", type=Path, help="the folder that holds the programs")
    parser.add_argument(
        "--server", action="append", default=[], metavar="NAME=COMMAND",
        help="a further server; it must listen on 127.0.0.1 at {port}, with {mib} MiB of memory",
    )
    parser.add_argument(
        "--only", action="extend", default=[], type=lambda text: text.split(","),
        metavar="NAME,...", help="measure these tables or rows, and keep the other figures",
    )
    parser.add_argument("--quick", action="store_true", help="a trial, with two short rounds")
    parser.add_argument(
        "--output", type=Path, help="the folder to write to (docs; with --quick, the build folder)"
    )
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    try:
        with tempfile.TemporaryDirectory() as scratch:
            compare(arguments, Path(scratch))
    except (Failure, OSError) as failure:
        sys.exit(f"compare.py: {failure}")
    except KeyboardInterrupt:
        sys.exit("compare.py: interrupted")


if __name__ == "__main__":
    main()
