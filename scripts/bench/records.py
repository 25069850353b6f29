"""The real values that `make bench` measures compression with."""

import json
import os
import random
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from servers import Failure


@dataclass(frozen=True)
class Records:
    """A file for `memcached-bench --values`."""

    path: Path
    label: str
    origin: str
    count: int
    mean_bytes: int


def _paragraphs(control_text: str) -> Iterator[dict[str, str]]:
    """Each paragraph of a Debian control file. An indented line continues the field above it."""
    for paragraph in control_text.split("\n\n"):
        fields: dict[str, str] = {}
        name = ""
        for line in paragraph.split("\n"):
            if line.startswith((" ", "\t")) and name:
                fields[name] += f"\n{line.strip()}"
            elif line:
                name, _, value = line.partition(":")
                fields[name] = value.strip()
        if fields:
            yield fields


def _write_packages(path: Path) -> None:
    listing = b""
    if shutil.which("apt-cache"):
        listing = subprocess.run(["apt-cache", "dumpavail"], capture_output=True).stdout
    packages = list(_paragraphs(listing.decode(errors="replace")))
    if not packages:
        raise Failure("apt-cache lists no packages: run apt-get update, or give RECORDS=path")
    # In alphabetical order, neighbours are more alike than the values of a real cache.
    random.Random(1).shuffle(packages)
    with path.open("w", encoding="utf-8") as file:
        for package in packages:
            print(json.dumps(package, ensure_ascii=False, separators=(",", ":")), file=file)


def prepare(scratch: Path) -> Records:
    """The file that the variable RECORDS names, or else one that is written in `scratch`."""
    if chosen := os.environ.get("RECORDS"):
        path = Path(chosen).expanduser().absolute()
        label, origin = "Records from a file", f"the lines of `{path.name}`"
    else:
        path = scratch / "packages.jsonl"
        _write_packages(path)
        label = "Debian packages, JSON"
        origin = "Debian's package descriptions (`apt-cache dumpavail`) as JSON, shuffled"
    with path.open("rb") as file:
        sizes = [len(line.rstrip(b"\r\n")) for line in file if line.strip()]
    if not sizes:
        raise Failure(f"{path} holds no records")
    return Records(path, label, origin, len(sizes), sum(sizes) // len(sizes))
