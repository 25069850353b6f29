"""Writes the results as the marked part of performance.md."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

from contenders import COMPRESSING, KEY_BYTES
from memory_rows import VALUE_BYTES
from results import Results, figure, ratio
from rows import Outcome, Row, Table
from saturation import CLIENT_BUSY
from servers import OURS, Failure

START, END = "<!-- bench:start -->", "<!-- bench:end -->"


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False)


def _peers(results: Results) -> list[str]:
    return [name for name in results.setup.versions if name != OURS]


def _client_busy(outcomes: Sequence[Outcome]) -> str:
    """With the server that kept it busiest."""
    shares = [
        median(outcome[CLIENT_BUSY])
        for outcome in outcomes
        if not isinstance(outcome, str) and CLIENT_BUSY in outcome
    ]
    return f"{min(1, max(shares)):.0%}" if shares else ""


def headings(results: Results) -> list[str]:
    """Of the cells that `lines` gives after the label."""
    return [OURS, *(cell for peer in _peers(results) for cell in (peer, "Ratio")), "Client busy"]


def lines(results: Results, row: Row) -> Iterator[list[str]]:
    """The cells of a line for each quantity, and of one more with --compress."""
    outcomes = results.outcomes[row.name]
    plain, peers = outcomes[OURS], [outcomes[peer] for peer in _peers(results)]
    for quantity, label in row.labels.items():
        cells = [label, figure(plain, quantity)]
        for peer in peers:
            cells += [figure(peer, quantity), ratio(plain, peer, quantity)]
        yield [*cells, _client_busy([plain, *peers])]
        if row.with_compress:
            ours = outcomes[COMPRESSING]
            cells = ["… with `--compress`", figure(ours, quantity)]
            if change := ratio(ours, plain, quantity):
                cells[-1] += f": {change} the above"
            for peer in peers:
                cells += ["", ratio(ours, peer, quantity)]
            yield [*cells, _client_busy([ours])]


def _table(results: Results, table: Table, rows: Sequence[Row]) -> str:
    body = [
        [*cells, f"`{row.load}`" if number == 0 else ""]
        for row in rows
        for number, cells in enumerate(lines(results, row))
    ]
    heads = [table.heading, *headings(results), "Load"]
    grid = [heads, ["---", *["--:"] * (len(heads) - 2), "---"], *body]
    used = [column for column in range(len(heads)) if any(cells[column] for cells in body)]
    return "\n".join(f"| {' | '.join(cells[column] for column in used)} |" for cells in grid)


def _method(results: Results) -> str:
    setup = results.setup
    commands = "; ".join(f"`{command}`" for command in setup.commands.values())
    points = [
        f"Each row starts new servers on loopback, pinned to one core: {commands}. The memory "
        f"is {setup.effort['memory_mib']} MiB. [memcached-bench](bench.md) runs on another core, "
        "if there is one, and checks every reply.",
        "Unless a row says otherwise, the load is 16 connections in the text protocol, one request "
        f"at a time, with uniform {KEY_BYTES}-byte keys that are all cached, {VALUE_BYTES}-byte "
        "values and 10% sets. Each key of a multiget is an operation; a set refused for lack of "
        "memory is not.",
        f"Rates and latencies are medians of {setup.effort['rounds']} rounds, in each of which "
        f"every server is sampled for {setup.effort['seconds']} s. A ratio is {OURS}'s figure over "
        "that of the server in the column before it, taken within each round. The median is shown, "
        "and in brackets the middle half of the rounds. A ratio without brackets is from one run.",
        "CPU time is user and system time of all the server's threads, less that of accepting and "
        "closing the connections. So that the server is the limit, an empty loop takes half of its "
        "core. *Client busy* is the share of its own core that the load generator used, with the "
        "server that kept it busiest: well under 100%, it was waiting for the server.",
        "A server *exceeds `-m`* if its resident memory passes 1.25 times that, and 8 MiB more.",
    ]
    return "\n".join(_wrap(f"- {point}", indent="  ") for point in points)


def _section(results: Results, tables: Sequence[Table]) -> str:
    ours, *peers = (f"{name} {version}" for name, version in results.setup.versions.items())
    comparison = f"{ours} against {' and '.join(peers)}"
    blocks = [
        _wrap(f"`make bench` measured {comparison}, on {results.setup.machine}."),
        f"![{comparison}](performance.svg)",
    ]
    for table, rows in results.measured(tables):
        notes = dict.fromkeys(results.notes[row.name] for row in rows if row.name in results.notes)
        text = _wrap(" ".join([*notes, table.method]))
        blocks += [f"### {table.title}", _table(results, table, rows), text]
    return "\n\n".join([*blocks, "### Method", _method(results)])


def around_section(page: Path) -> tuple[str, str]:
    """The text of the page before and after the marked part."""
    if not page.exists():
        return "# Performance\n\n", "\n"
    before, _, rest = page.read_text(encoding="utf-8").partition(START)
    _, end, after = rest.partition(END)
    if not end:
        raise Failure(f"{page} needs {START} and then {END}")
    return before, after


def write(page: Path, results: Results, tables: Sequence[Table]) -> None:
    before, after = around_section(page)
    section = _section(results, tables)
    page.write_text(f"{before}{START}\n\n{section}\n\n{END}{after}", encoding="utf-8")
