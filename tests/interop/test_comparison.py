"""The scripts of `make bench`: their arithmetic, and what they publish. No test asserts a speed."""

import json
import shlex
import subprocess
import sys
from contextlib import contextmanager

import compare
import pytest
import results
import rows
import servers
from contenders import Contender, Unable


def test_a_ratio_is_taken_within_each_round():
    # The rounds' ratios are 1, 2, 3, 4 and 0.5. The ratio of the two medians would be 3.
    first, second = {"rate": [10, 20, 30, 40, 50]}, {"rate": [10, 10, 10, 10, 100]}
    assert results.ratio(first, second, "rate") == "2.00× (1.00–3.00)"
    assert results.ratio({"rate": [3]}, {"rate": [2]}, "rate") == "1.50×"
    assert results.ratio(first, "no disk", "rate") == ""


def test_figures_have_three_digits():
    shown = [results.figure({"x": [value]}, "x") for value in (1_234_567, 99.96, 40, 1.004)]
    assert shown == ["1,230,000", "100", "40.0", "1.00"]
    assert results.figure({"hit_ratio": [0.6875, 0.1, 0.9]}, "hit_ratio") == "68.8%"


def test_servers_take_turns_and_one_that_drops_out_costs_the_others_nothing():
    turns = []

    @contextmanager
    def prepare(contender):
        def sample():
            turns.append(contender.name)
            if turns.count("c") == 2 and contender.name == "c":
                raise servers.Failure("a wrong value")
            return {"turn": len(turns)}

        if contender.name == "d":
            raise Unable("no disk")
        yield sample

    contenders = [Contender(name, (), None) for name in "abcd"]
    outcomes = rows.measure(rows.Row("row", {}, "", prepare), contenders, rounds=3)
    assert "".join(turns) == "abc" "cba" "ab"
    assert outcomes == {
        "a": {"turn": [1, 6, 7]}, "b": {"turn": [2, 5, 8]}, "c": rows.FAILED, "d": "no disk"
    }


@pytest.fixture
def bench(build, tmp_path):
    def run(*options):
        command = [sys.executable, compare.__file__, build, "--quick", "--output", tmp_path]
        return subprocess.run([*command, *options], capture_output=True, text=True)

    return run


def memcached_with(options):
    command = shlex.join(servers.memcached_command())
    return f"--server=Other={command} -l {servers.HOST} -p {{port}} -m {{mib}} {options}"


def cells_of(folder, label):
    lines = (folder / "performance.md").read_text().splitlines()
    [line] = [line for line in lines if line.startswith(f"| {label} |")]
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_some_rows_are_measured_again_and_the_rest_stay(bench, tmp_path):
    page = tmp_path / "performance.md"
    page.write_text("before\n<!-- bench:start -->old<!-- bench:end -->\nafter\n")
    text_only = memcached_with("-B ascii")
    assert bench(text_only, "--only=binary").returncode == 0
    binary = cells_of(tmp_path, "Pipelined binary")
    assert binary[2].endswith(")") and binary[3] == "no binary protocol"

    assert bench(text_only, "--only=held-2439").returncode == 0
    assert cells_of(tmp_path, "Pipelined binary") == binary
    # 2,439 bytes and a key of 20 fit a MiB 426 times, and no server wastes half of it.
    assert 213 < int(cells_of(tmp_path, "Items per MiB, 2,439-byte values")[0]) < 426
    text = page.read_text()
    assert text.startswith("before\n") and text.endswith("\nafter\n")
    assert servers.memcached_program() not in text

    without_the_other = bench("--only=held-2439")
    assert without_the_other.returncode == 1 and "measure all rows" in without_the_other.stderr
    assert page.read_text() == text


def test_a_server_that_answers_with_errors_fails_its_row_and_the_run(bench, tmp_path):
    run = bench(memcached_with("-I 2k -o slab_chunk_max=1024"), "--only=held-2439")
    assert run.returncode == 1 and "too large" in run.stderr
    outcomes = json.loads((tmp_path / "performance.json").read_text())["outcomes"]["held-2439"]
    assert outcomes["Other"] == "failed" and outcomes["memcached"]["held"][0] > 0


@pytest.mark.parametrize("option, message", [
    ("--only=fast", "no table or row is named 'fast'"),
    ("--server=Other=memcached", "with {port} and {mib}"),
    ("--server=Other=/no/such/program {port} {mib}", "is not a program"),
    ("--server=Other=false {port} {mib}", "did not start"),
    ("--server=memcached=true {port} {mib}", "a name that no other server has"),
])
def test_a_bad_command_line_is_refused_before_anything_is_written(bench, tmp_path, option, message):
    run = bench(option)
    assert run.returncode == 1 and message in run.stderr
    assert not list(tmp_path.iterdir())
