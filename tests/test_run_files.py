import errno
import json
import os
import shlex
import shutil
import signal
import subprocess

import pytest

from engine.running.run import Run
from engine.running.runfile import Saver, parse_run, resume
from engine.settings.budget import Budget
from engine.settings.job import build_job
from tests.helpers import ROOT, SWITCHMC, cli, cli_json, digits, launch, saved_paths, wait_for


@pytest.fixture
def file(tmp_path):
    return tmp_path / "my run.json"


@pytest.mark.parametrize(
    "flags",
    ["", "--resampling on", "--resampling paper", "--resampling space", "--method exponential", "--method lookahead",
     "--method euler --steps 5", "--method mlmc", "--method debiased", "--preset heston"],
)  # fmt: skip
def test_more_paths_end_on_the_digits_of_one_run(flags, file):
    run = ["run", "--seed", 4, *flags.split()]
    cli_json(*run, "--paths", "3.3e5", "--out", file)
    resumed = cli_json("resume", file, "--paths", "9e5", "--threads", 1)
    assert digits(resumed) == digits(cli_json(*run, "--paths", "9e5")) == digits(json.loads(file.read_text())["result"])


@pytest.mark.parametrize(
    ("flags", "tolerance"),
    [
        ("--method lookahead", 4e-5),
        ("--method auto", 4e-5),
        ("--preset logistic", 1e-5),
        ("--method euler --steps 200", 6e-4),
    ],
)
def test_so_does_a_tighter_tolerance(flags, tolerance, file):
    run = ["run", "--seed", 4, *flags.split()]
    first = cli_json(*run, "--tolerance", 1e-3, "--out", file)
    resumed = cli_json("resume", file, "--tolerance", tolerance)
    assert resumed["paths"] > first["paths"] and digits(resumed) == digits(cli_json(*run, "--tolerance", tolerance))


def test_a_run_that_starts_again_with_larger_blocks_keeps_the_old_file_until_it_is_ahead(file):
    cli_json("run", "--preset", "cev", "--paths", 3e6, "--seed", 1, "--out", file)
    before, saver = file.read_bytes(), Saver(file, resuming=True)
    run = resume(parse_run(before, "run"), Budget(tolerance=1e-5))
    assert run.setup.is_enlarged and not run.progress.tally.blocks
    run.progress = run.progress._replace(core_seconds=0.0)  # whatever its pilot took
    saver.save(run, "interrupt")
    assert file.read_bytes() == before
    saver.save(run, run.finish().stopped_by)
    assert parse_run(file.read_bytes(), "run").snapshot().std_error <= 1e-5


@pytest.mark.parametrize("method", ["euler", "mlmc"])
def test_steps_chosen_for_a_tolerance_go_on_to_that_tolerance_only(method, file):
    run = ["run", "--seed", 4, "--method", method, "--tolerance", 1e-3]
    cli_json(*run, "--paths", "3e4", "--out", file)
    before = file.read_bytes()
    refused = cli("resume", file, "--tolerance", 1e-4)
    assert refused.exit_code == 2 and "cannot be merged" in refused.stderr and file.read_bytes() == before
    assert digits(cli_json("resume", file, "--tolerance", 1e-3)) == digits(cli_json(*run))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_loses_only_the_work_since_the_last_write(number, file):
    flags = ["--seed", 4, "--method", "lookahead", "--particles", 64]  # slow, so that the unbroken run is short
    with launch("run", *flags, "--threads", 1, "--paths", "1e14", "--out", file, "--json") as process:
        try:
            written = wait_for(lambda: saved_paths(file))
            process.send_signal(number)
            printed, messages = process.communicate(timeout=60)
        finally:
            process.kill()
    assert "Traceback" not in messages and saved_paths(file) >= written and file.stat().st_size < 300_000
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number and json.loads(printed)["paths"] == saved_paths(file)
        assert shlex.split(messages.partition("Go on with:")[2])[:3] == ["switchmc", "resume", str(file)]
    paths = saved_paths(file) + 100_000
    assert digits(cli_json("resume", file, "--paths", paths)) == digits(cli_json("run", *flags, "--paths", paths))


def test_another_run_is_never_overwritten(file):
    run = Run(*build_job({"paths": 1}))
    first, second = Saver(file, resuming=False), Saver(file, resuming=False)
    first.save(run)
    before = file.read_bytes()
    second.save(run)
    assert "another run" in second.failure and not first.failure
    refused = cli("run", "--out", file)
    assert refused.exit_code == 2 and "already exists" in refused.stderr and file.read_bytes() == before


def test_an_unwritable_folder_is_reported_and_the_result_still_printed(tmp_path, caplog):
    result = cli("run", "--paths", "1e5", "--json", "--out", tmp_path / "missing" / "run.json")
    assert result.exit_code == 1 and json.loads(result.stdout)["paths"] >= 1e5
    assert "The run goes on" in caplog.text and "Make its folder" in result.stderr


def test_a_file_keeps_its_mode(file):
    cli_json("run", "--paths", "1e4", "--out", file)
    file.chmod(0o600)
    cli_json("resume", file, "--paths", "2e4")
    assert file.stat().st_mode & 0o777 == 0o600 and saved_paths(file) >= 2e4


def test_a_broken_or_closed_stream_loses_no_file_and_spoils_no_result(file):
    table, (reader, writer) = file.with_suffix(".csv"), os.pipe()
    os.close(reader)
    flags = ["--seconds", "2.5", "--threads", "1", "--out", file, "--csv", table]  # long enough for a line of progress
    assert subprocess.run([*SWITCHMC, "run", *flags], cwd=ROOT, stdout=writer, stderr=writer).returncode == 1
    os.close(writer)
    result = json.loads(file.read_text())["result"]
    assert result["stopped_by"] == "seconds" and repr(result["estimate"]) in table.read_text()

    def resumed(ending):
        command = f"{shlex.join([*SWITCHMC, 'resume', str(file), '--json'])} {ending}"
        return subprocess.run(command, shell=True, cwd=ROOT, capture_output=True, text=True)

    full, closed = resumed(">/dev/full"), resumed("--paths 0 2>&-")
    assert (full.returncode, full.stderr) == (1, "Error: Cannot write to standard output: No space left on device.\n")
    assert (closed.returncode, closed.stdout) == (2, "")


def test_a_full_disk_leaves_the_last_good_file(file, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    cli_json("run", "--paths", "1e5", "--out", file)
    before = file.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    result = cli("resume", file, "--paths", "2e5", "--json")
    assert result.exit_code == 1 and "No space" in result.stderr and json.loads(result.stdout)["paths"] >= 2e5
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace('"version": 4', '"version": 5'), "newer"),
        (lambda text: text.replace('"kappa": 0.5', '"kappa": 0.4'), "edited"),
        (lambda text: text.replace('"state"', '"other"'), "damaged"),
        (lambda text: "[1]", "no run file"),
    ],
)
def test_a_bad_file_is_explained_and_left_alone(spoil, words, file):
    cli_json("run", "--paths", 1, "--out", file)
    file.write_text(text := spoil(file.read_text()))
    result = cli("resume", file)
    assert result.exit_code == 2 and words in result.stderr and file.read_text() == text


def test_a_version_1_run_file_opens_whole_and_goes_on(file):
    shutil.copy(ROOT / "tests/data/run-v1.json", file)
    stored = json.loads(file.read_text(encoding="utf-8"))
    for data in (file.read_bytes(), json.dumps(stored, indent=2, sort_keys=True).encode("utf-16")):
        saved = parse_run(data, "f")
        assert saved.job.sections() == stored["settings"]
        for name in ("estimate", "std_error", "paths", "mean_switches", "tail_index", "seconds", "seed"):
            assert getattr(saved.snapshot(), name) == pytest.approx(stored["result"][name], rel=1e-9)
    resumed = cli_json("resume", file, "--paths", "2e5")
    assert (
        resumed["paths"] >= 2e5
        and abs(resumed["estimate"] - stored["result"]["estimate"]) < 4 * stored["result"]["std_error"]
    )
