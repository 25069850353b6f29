"""What a row of the comparison is, and how its samples are taken.

The speed of a machine drifts, above all that of a virtual one. So a row starts all the servers,
and samples them in turn, round after round. The samples of one round saw nearly the same machine,
and ratios are taken only between those.
"""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass

from contenders import Contender, Unable
from servers import Failure

FAILED = "failed"

Sample = dict[str, float]  # by quantity
Sampler = Callable[[], Sample]
# For one server in one row: each quantity's samples in the order of the rounds, or why it has none.
Outcome = dict[str, list[float]] | str


@dataclass(frozen=True)
class Effort:
    rounds: int
    seconds: float  # of a sample
    memory_mib: int


@dataclass(frozen=True)
class Row:
    name: str  # for --only
    labels: dict[str, str]  # of the quantities that are shown, a line each
    load: str  # the options of memcached-bench that tell it from the other rows
    # Starts and fills a server, and keeps it running while it is sampled. It may raise Unable.
    prepare: Callable[[Contender], AbstractContextManager[Sampler]]
    is_timed: bool = True  # otherwise it is a count, and one round is enough
    with_compress: bool = False  # ours is also measured with --compress
    note: Callable[[], str] = str  # about its input. It is called first, and may fetch that input.


@dataclass(frozen=True)
class Table:
    name: str  # for --only
    title: str
    heading: str  # of the first column
    method: str
    rows: Sequence[Row]


def measure(row: Row, contenders: Sequence[Contender], rounds: int) -> dict[str, Outcome]:
    """A server that fails drops out of this row alone, so that a long run is not lost to it."""
    if row.with_compress:
        contenders = [*contenders, contenders[0].compressing()]
    samples: dict[str, list[Sample]] = {contender.name: [] for contender in contenders}
    absent: dict[str, str] = {}

    def drop_out(name: str, cause: Exception) -> None:
        absent[name] = str(cause) if isinstance(cause, Unable) else FAILED
        detail = f" ({cause.__cause__})" if cause.__cause__ else ""
        print(f"  {row.name}, {name}: {cause}{detail}", file=sys.stderr)

    stacks = {name: ExitStack() for name in samples}
    with ExitStack() as all_stacks:
        samplers: dict[str, Sampler] = {}
        for contender in contenders:
            stack = all_stacks.enter_context(stacks[contender.name])
            try:
                samplers[contender.name] = stack.enter_context(row.prepare(contender))
            except (Unable, Failure, OSError) as cause:
                drop_out(contender.name, cause)
        for number in range(rounds if row.is_timed else 1):
            # Every other round runs backwards, so that a steady drift favours nobody.
            for name in list(samplers)[:: -1 if number % 2 else 1]:
                try:
                    samples[name].append(samplers[name]())
                except (Unable, Failure, OSError) as cause:
                    drop_out(name, cause)
                    del samplers[name]
        for name, stack in stacks.items():
            try:
                stack.close()
            except Failure as cause:  # it ended by itself, and this has its log
                drop_out(name, cause)

    return {name: absent.get(name) or _by_quantity(samples[name]) for name in samples}


def _by_quantity(samples: Sequence[Sample]) -> dict[str, list[float]]:
    """To five digits, which keeps the saved results short."""
    return {
        quantity: [float(f"{sample[quantity]:.5g}") for sample in samples]
        for quantity in samples[0]
    }
