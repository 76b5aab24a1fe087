"""What earlier releases wrote still opens, whole, and goes on to the results that they reached."""

import json
import re
import shutil
from urllib.parse import parse_qsl

import pytest

from engine.reference.values import stored_reference
from engine.running.runfile import parse_run
from engine.settings.files import parse_settings
from engine.settings.job import build_job
from engine.settings.links import from_query
from tests.helpers import ROOT, cli, cli_json, codes

RELEASES = {release: ROOT / "tests/data" / release for release in ("a7b71e7", "cd4d744", "cc40cd3", "0.4.0")}
INDEX = {release: json.loads((folder / "index.json").read_text()) for release, folder in RELEASES.items()}


def same_result(result, stored):
    """To nine digits, as another kind of processor rounds differently."""
    for name in ("estimate", "std_error", "paths", "bias", "steps", "mean_switches"):
        if name in stored:
            assert result[name] == (stored[name] and pytest.approx(stored[name], rel=1e-9)), name


def said(warnings):
    """Earlier releases wrote 0.47 as 4.7e-01."""
    return sorted(re.sub(r"\d\.\de[-+]\d+", lambda number: f"{float(number[0]):g}", each) for each in warnings)


@pytest.mark.parametrize(("release", "name"), [(release, name) for release in RELEASES for name in INDEX[release]])
def test_settings_links_and_runs(release, name, tmp_path):
    folder, entry = RELEASES[release], INDEX[release][name]
    stored = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
    link, result = dict(parse_qsl(entry["link"])), stored["result"]
    del link["tab"]
    linked, ignored = from_query(link)
    filed = build_job(parse_settings((folder / f"{name}.toml").read_bytes(), name))
    saved = parse_run((folder / f"{name}.json").read_bytes(), name)
    assert linked.sections() == filed.sections() == saved.job.sections() == stored["settings"] and not ignored
    opened = saved.snapshot()
    same_result(opened.to_dict(), result)
    if release != "a7b71e7":  # whose verdict had other words
        assert (opened.reliable, opened.reason) == (result["reliable"], result["reason"])
        assert said(opened.warnings) == said(result["warnings"])

    fresh = cli_json("run", folder / f"{name}.toml")
    if fresh["method"] in ("euler", "mlmc", "debiased") or "model" in stored["settings"]["problem"]:
        # The steps and levels have changed. A stored run goes on with its own, but a new one has other digits.
        assert abs(fresh["estimate"] - opened.estimate) < 2 * (fresh["margin"] + opened.margin)
    else:
        same_result(fresh, result)

    file, later = shutil.copy(folder / f"{name}.json", tmp_path), entry["resumed"]
    same_result(cli_json("resume", file), result)
    same_result(cli_json("resume", file, "--paths", later["paths"]), later)


def test_a_models_file():
    job = build_job(parse_settings((RELEASES["cd4d744"] / "heston.sde").read_bytes(), "heston.sde"))
    assert stored_reference(job.problem).value == pytest.approx(10.394219)


@pytest.mark.parametrize("name", ["given", "numbered", "refused"])
def test_a_run_whose_model_was_misread_shows_its_result_and_does_not_go_on(name, tmp_path):
    original = RELEASES["cd4d744"] / f"read-otherwise/{name}.json"
    file, stored = shutil.copy(original, tmp_path), json.loads(original.read_text(encoding="utf-8"))["result"]
    ended = cli("resume", file, "--paths", 10 * stored["paths"], "--json")
    same_result(result := json.loads(ended.stdout), stored)
    assert not result["reliable"] and result["findings"][0]["code"] == "outdated"
    assert ended.exit_code == 2 and "Start a new one" in ended.stderr
    assert (tmp_path / original.name).read_bytes() == original.read_bytes()


def test_a_product_that_is_now_a_date_opens_whole():
    """It cannot go on. If that date would be outside the run, it stays a product, and its text says so."""
    for name, is_outdated in (("lag", True), ("lag-outside", False)):
        data = (RELEASES["cc40cd3"] / f"read-otherwise/{name}.json").read_bytes()
        opened = parse_run(data, name).snapshot()
        for now, then in zip(opened.to_dict()["outputs"], json.loads(data)["result"]["outputs"], strict=True):
            same_result(now, then)
        assert ("outdated" in codes(opened), "x*(4 + s)" in opened.setup.problem.model) == (
            is_outdated,
            not is_outdated,
        )


@pytest.mark.parametrize("original", sorted((RELEASES["cc40cd3"] / "wrong").glob("*.json")), ids=lambda file: file.stem)
def test_a_run_that_was_wrong_opens_whole_and_does_not_go_on(original, tmp_path):
    file, stored = shutil.copy(original, tmp_path), json.loads(original.read_text(encoding="utf-8"))["result"]
    ended = cli("resume", file, "--paths", 10 * stored["paths"], "--json")
    result = json.loads(ended.stdout)
    for now, then in zip(result["outputs"], stored["outputs"], strict=True):
        same_result(now, then)
        assert then["reliable"] and not now["reliable"]
    assert ended.exit_code == 2 and result["findings"][0]["code"] == "outdated"
    assert (tmp_path / original.name).read_bytes() == original.read_bytes()


@pytest.mark.parametrize("name", ["refused", "more-means"])
def test_a_run_of_several_outputs_whose_means_are_lost_shows_its_answers_and_does_not_go_on(name, tmp_path):
    original = RELEASES["cc40cd3"] / f"read-otherwise/{name}.json"
    file, stored = shutil.copy(original, tmp_path), json.loads(original.read_text(encoding="utf-8"))["result"]
    ended = cli("resume", file, "--paths", 10 * stored["paths"], "--json")
    result = json.loads(ended.stdout)
    for now, then in zip(result["outputs"], stored["outputs"], strict=True):
        same_result(now, then)
        assert not now["reliable"]
    assert result["paths"] == stored["paths"] and result["findings"][0]["code"] == "outdated"
    assert ended.exit_code == 2 and "Start a new one" in ended.stderr
    assert (tmp_path / original.name).read_bytes() == original.read_bytes()
    assert "answer1 = E[X + 1]  # Var[X]" in cli("resume", file).stdout
    assert parse_run(original.read_bytes(), name).snapshot().plot()
