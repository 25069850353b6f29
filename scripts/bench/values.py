"""The real values that `make bench` stores: JSON records and web pages, both from Debian."""

import json
import os
import random
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

from servers import Failure

RECORDS_MAX = 20_000  # about 17 MB: far more than dictionaries hold, and read anew for each sample


@dataclass(frozen=True)
class Values:
    option: str  # for memcached-bench
    mean_bytes: int
    description: str  # for the page


def _describe(path: Path, origin: str) -> Values:
    """Counts as memcached-bench does: without blank lines, and without empty or hidden files."""
    if path.is_dir():
        files = (file for file in path.rglob("*") if f"/{file.relative_to(path)}".count("/.") == 0)
        sizes = [file.stat().st_size for file in files if file.is_file() and file.stat().st_size]
    else:
        sizes = [len(line) for line in path.read_bytes().splitlines() if line.strip()]
    if not sizes:
        raise Failure(f"{path} holds no values")
    description = (
        f"The values are {origin}. There are {len(sizes):,}, with a median of "
        f"{median(sizes):,.0f} bytes and a mean of {mean(sizes):,.0f}."
    )
    return Values(f"--values {shlex.quote(str(path))}", int(mean(sizes)), description)


def _chosen(variable: str) -> Values | None:
    if not os.environ.get(variable):
        return None
    path = Path(os.environ[variable]).expanduser().absolute()
    return _describe(path, f"those of `{path.name}`")


def _output_of(command: list[str], variable: str, folder: Path | None = None) -> str:
    """Runs one of Debian's tools. `variable` is how a user does without it."""
    if not shutil.which(command[0]):
        raise Failure(f"{command[0]} is not installed: give {variable}=path")
    run = subprocess.run(command, capture_output=True, cwd=folder)
    if run.returncode != 0:
        cause = run.stderr.decode(errors="replace").strip()
        raise Failure(f"{shlex.join(command)}: {cause}; run apt-get update or give {variable}=path")
    return run.stdout.decode(errors="replace")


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


def records(scratch: Path) -> Values:
    """Those that the variable RECORDS names, or else a file that is written in `scratch`."""
    if chosen := _chosen("RECORDS"):
        return chosen
    packages = list(_paragraphs(_output_of(["apt-cache", "dumpavail"], "RECORDS")))
    if not packages:
        raise Failure("apt-cache lists no packages: run apt-get update or give RECORDS=path")
    # In alphabetical order, neighbours are more alike than the values of a real cache.
    random.Random(1).shuffle(packages)
    path = scratch / "packages.jsonl"
    with path.open("w", encoding="utf-8") as file:
        for package in packages[:RECORDS_MAX]:
            print(json.dumps(package, ensure_ascii=False, separators=(",", ":")), file=file)
    origin = "a random sample of Debian's package descriptions (`apt-cache dumpavail`), as JSON"
    return _describe(path, origin)


def pages(scratch: Path) -> Values:
    """Those that the variable PAGES names, or else a folder that is written in `scratch`."""
    if chosen := _chosen("PAGES"):
        return chosen
    # The package's name has a version, which differs between releases of Debian.
    needs = _output_of(["apt-cache", "depends", "postgresql-doc"], "PAGES")
    package = re.search(r"postgresql-doc-\d+", needs)
    if not package:
        raise Failure("apt-cache knows no postgresql-doc: run apt-get update or give PAGES=path")
    unpacked, folder = scratch / "manual", scratch / "pages"
    unpacked.mkdir()
    folder.mkdir()
    _output_of(["apt-get", "download", package[0]], "PAGES", unpacked)
    _output_of(["dpkg-deb", "--extract", str(next(unpacked.glob("*.deb"))), "."], "PAGES", unpacked)
    files = sorted(file for file in unpacked.rglob("*.html") if not file.is_symlink())
    random.Random(1).shuffle(files)  # for the same reason as the records
    for number, file in enumerate(files):
        file.rename(folder / f"{number:06}.html")
    return _describe(
        folder,
        f"the HTML pages of PostgreSQL's manual (Debian's `{package[0]}`), by the PostgreSQL "
        "Global Development Group, under the PostgreSQL License",
    )
