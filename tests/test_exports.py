"""Settings as files, links, commands and Python."""

import csv
import io
import shlex
from urllib.parse import parse_qsl

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import SwitchError, estimate, limits
from engine.settings.exports import to_command, to_python
from engine.settings.files import parse_settings, to_toml
from engine.settings.job import GROUP_OF, build_job
from engine.settings.links import from_query, to_query
from engine.tables import to_csv
from tests.helpers import ROOT, cli, cli_json, digits, truth

JOBS = [
    {"drift": "-x", "sigma": "2", "payoff": "x+1", "x0": -3},
    {
        "drift": "-3",
        "sigma": "1 + α·t",
        "payoff": "(x > b)\n*x²",
        "parameters": {"α": 0.1, "b": -1e-7},
        "derivative": "x",
        "resampling": "on",
        "kappa": 0.3,
        "rho": 0.6,
        "particles": 300,
        "antithetic": False,
    },
    {"preset": "full-matrix", "correlation": [[1, 1 / 3], [1 / 3, 1]], "method": "lookahead"},
    {"preset": "case2", "method": "mlmc", "tolerance": 1e-3},
    {"preset": "heston"},
]


@pytest.mark.parametrize("values", JOBS)
def test_every_export_gives_the_same_digits(values, tmp_path):
    job = build_job(values | {"paths": 50_000, "seed": 2**62 + 1})
    expected = digits(estimate(job.problem, job.method, **job.budget.values()))
    (tmp_path / "job.toml").write_text(to_toml(job), encoding="utf-8")
    assert digits(cli_json("run", tmp_path / "job.toml")) == expected
    assert digits(cli_json(*shlex.split(to_command(job))[1:])) == expected
    exec(to_python(job), names := {})
    assert digits(names["result"]) == expected
    restored, ignored = from_query(dict(parse_qsl(to_query(job))))
    assert (restored.values(), ignored) == (job.values(), [])


def test_a_link_with_bad_values_loads_the_rest_and_names_them():
    job, ignored = from_query({"kappa": "-1", "theta": "4", "sigma": "1 +", "payoff": "-3", "steps": "5", "sede": "1"})
    assert (job.method.kappa, job.method.theta, job.problem.payoff) == (0.5, 4, "-3")
    assert sorted(note.split("'")[1] for note in ignored) == ["kappa", "sede", "sigma", "steps"]


LINK_WORDS = st.sampled_from(["2", "-3", "0.3", "x1", "[1, 2]", "[[1]]", "on", "case5", "euler", "a=1", "", "nan"])


@given(st.dictionaries(st.sampled_from([*GROUP_OF, "preset", "v"]), LINK_WORDS | st.text(max_size=8), max_size=6))
def test_any_link_opens(query):
    job, ignored = from_query(query)
    assert len(ignored) <= len(query) and build_job(job.values()).values() == job.values()


CLEAN = 'version = 1\n[problem]\nsigma = "1 + a×t"\nx0 = [1.5, 2]\npayoff = "x1"\nparameters = {a = 2}\n'
CLEAN += "[budget]\npaths = 1000\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" = ", "\u00a0=\u202f").encode(),
        CLEAN.replace("sigma", "Sigma").replace("budget", "BUDGET").replace("version", "Version").encode(),
        CLEAN.replace("1000", '"1e3"')
        .replace("1.5", '" 1.5"')
        .replace("a = 2", 'a = "2"')
        .replace("= 1\n", '= "1"\n')
        .encode(),
        CLEAN.replace("[problem]\n", "").replace("[budget]\n", "").replace("version = 1\n", "").encode(),
    ],
)
def test_files_as_people_save_them(data):
    assert build_job(parse_settings(data, "f")).values() == build_job(parse_settings(CLEAN.encode(), "f")).values()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"[method]\nkapa = 1", "Did you mean 'kappa'"),
        (b"[metod]\nkappa = 1", "Did you mean 'method'"),
        (b"kappa = 1\nKappa = 2", "kappa twice"),
        (b"theta = 1\nkappa = 0,5", "line 2.* in 'kappa = 0,5'"),
        (b"version = 2\nnew = 1", "Upgrade"),
        (b"", "no settings"),
        (b'{"format": "run"}', "use switchmc resume"),
        (b"\x81\x8d", "UTF-8"),
        (b"x0 = " + b"[" * 9000, "not valid TOML"),
        (b"x0 = 2020-01-01", "Give a number"),
        (b" " * (limits.FILE_BYTES + 1), "larger than 2 MB"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_bad_files(data, words):
    with pytest.raises(SwitchError, match=words):
        build_job(parse_settings(data, "f"))


@pytest.mark.parametrize("file", sorted((ROOT / "assets/examples").glob("*.toml")), ids=lambda file: file.name)
def test_examples_run(file):
    assert cli_json("run", file, "--paths", "1e6", "--seed", 1)["reliable"]


def test_a_version_1_settings_file_opens_whole():
    assert build_job(parse_settings((ROOT / "tests/data/settings-v1.toml").read_bytes(), "f")).values() == {
        "dim": 2,
        "x0": [0.1, 0.2],
        "horizon": 0.5,
        "drift": "[-x1, a*t]",
        "sigma": "0.5",
        "correlation": 0.25,
        "payoff": "x1*x2",
        "parameters": {"a": 2},
        "derivative": "x1",
        "method": "gamma",
        "kappa": 0.4,
        "theta": 2,
        "resampling": "on",
        "rho": 0.55,
        "particles": 256,
        "antithetic": False,
        "paths": 20000,
        "tolerance": 1e-6,
        "seconds": 60,
        "seed": 7,
    }


def test_flags_override_the_file_which_overrides_the_preset(tmp_path):
    (tmp_path / "f.toml").write_text('preset = "case2"\npayoff = "a + b"\nparameters = {a = 1, b = 2}\ntheta = 3')
    result = cli_json("run", tmp_path / "f.toml", "--set", "b=10", "--method", "lookahead", "--paths", 1)
    assert result["estimate"] == 11


@pytest.mark.parametrize(
    "arguments",
    [
        "run --kappa -1",
        "run --payoff sqrt(x)",
        "run missing.toml",
        "run --kapa 1",
        "run --set a",
        "run --threads 0",
        "resume README.md",
        "tune --method euler --resampling on",
        "tune --payoff log(x)",
        "paper --out README.md/x",
    ],
)
def test_bad_input_exits_with_2_and_a_message(arguments, monkeypatch):
    monkeypatch.chdir(ROOT)
    result = cli(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "") and "Error:" in result.stderr


def test_a_biased_run_is_off_by_the_errors_that_it_shows():
    flags = ("run", "--method", "euler", "--steps", 20, "--paths", "1e6", "--seed", 1)
    result = cli_json(*flags)
    off = abs(result["estimate"] - truth("case2")) / result["std_error"]
    assert off > 5 and f"({off:.1f} errors off)" in cli(*flags).stdout


def test_what_the_commands_print():
    text = cli("run", "--preset", "case3", "--method", "lookahead", "--paths", "1e6", "--seed", 1).stdout
    assert "estimate   0.21" in text and "reference  0.2140719" in text and "verdict    reliable" in text
    euler = cli_json("run", "--drift", "-x", "--method", "euler", "--steps", 3, "--paths", "1e4")
    assert euler["mean_switches"] is None and euler["steps"] == 3 and euler["seconds"] > 0
    tuned = cli_json("tune", "--method", "gamma", "--resampling", "off", "--seconds", 1)
    assert len(tuned["grid"]) >= 36 and tuned["best"] in tuned["grid"] and not tuned["rivals"]


def test_text_in_a_csv_is_no_spreadsheet_formula():
    rows = list(csv.reader(io.StringIO(to_csv([{"a": "=1+1", "b": -2.5}, {"a": "\t@x", "c": "-x, y"}]))))
    assert rows == [["a", "b", "c"], ["'=1+1", "-2.5", ""], ["'\t@x", "", "'-x, y"]]
