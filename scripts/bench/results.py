"""The samples behind the published figures, and the figures that follow from them.

They are kept in performance.json, so that a run of some rows can leave the others as they are.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import median, quantiles

from rows import Outcome, Row, Table
from servers import Failure


@dataclass(frozen=True)
class Setup:
    """What all the rows of a page must have in common."""

    machine: str
    versions: dict[str, str]  # by server: ours, memcached, then any others
    commands: dict[str, str]  # by server
    effort: dict[str, float]


@dataclass
class Results:
    setup: Setup
    outcomes: dict[str, dict[str, Outcome]] = field(default_factory=dict)  # by row, then server
    notes: dict[str, str] = field(default_factory=dict)  # by row

    def measured(self, tables: Sequence[Table]) -> Iterator[tuple[Table, list[Row]]]:
        """Each table that has outcomes, with those of its rows."""
        for table in tables:
            if rows := [row for row in table.rows if row.name in self.outcomes]:
                yield table, rows

    def save(self, path: Path) -> None:
        """With a line for each row, so that a change shows which rows were measured again."""
        rows = (f"{json.dumps(name)}: {json.dumps(row)}" for name, row in self.outcomes.items())
        outcomes = ",\n".join(rows)
        path.write_text(
            f'{{"setup": {json.dumps(asdict(self.setup))},\n"notes": {json.dumps(self.notes)},\n'
            f'"outcomes": {{\n{outcomes}\n}}}}\n'
        )


def resume(path: Path, setup: Setup) -> Results:
    """The saved results, to replace some rows of. They must come from the same setup."""
    if not path.exists():
        return Results(setup)
    try:
        saved = json.loads(path.read_text())
        for part, ours in asdict(setup).items():
            if saved["setup"][part] != ours:
                raise Failure(
                    f"the other rows in {path} have the {part} {saved['setup'][part]}, and this "
                    f"run has {ours}; measure all rows, or give --output"
                )
        return Results(setup, saved["outcomes"], saved["notes"])
    except (ValueError, KeyError, TypeError) as error:
        raise Failure(f"{path} is damaged ({error!r}); measure all rows") from error


def figure(outcome: Outcome, quantity: str) -> str:
    """The median to three digits, or why there is none. A quantity named ..._ratio is a share."""
    if isinstance(outcome, str):
        return outcome
    value = median(outcome[quantity])
    if quantity.endswith("_ratio"):
        return f"{value:.1%}"
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:#.3g}"


def ratio(first: Outcome, second: Outcome, quantity: str, with_spread: bool = True) -> str:
    """The median of the rounds' ratios, and the range that the middle half of them lie in."""
    if isinstance(first, str) or isinstance(second, str) or 0 in second[quantity]:
        return ""
    ratios = [one / other for one, other in zip(first[quantity], second[quantity], strict=True)]
    if len(ratios) == 1 or not with_spread:
        return f"{median(ratios):.2f}×"
    low, middle, high = quantiles(ratios, n=4, method="inclusive")
    return f"{middle:.2f}× ({low:.2f}–{high:.2f})"
