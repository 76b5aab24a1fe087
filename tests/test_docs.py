import re
from urllib.parse import parse_qsl

import pytest

from engine import Problem, estimate
from engine.running.run import Run
from engine.settings.files import parse_settings
from engine.settings.job import build_job
from explorer.state.address import store_from
from tests.helpers import ROOT

MODEL_PAGES = "README.md", "docs/models.md", "docs/questions.md", "docs/data.md"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_examples_run(page, capsys):
    exec(examples(page, "python")[0], {})
    assert "0.17" in capsys.readouterr().out


def test_the_example_of_paths_shows_the_strong_order(capsys):
    exec(examples("docs/paths.md", "python")[0], {})
    coarse, middle, fine = (float(line.split()[1]) for line in capsys.readouterr().out.splitlines())
    assert [coarse / middle, middle / fine] == pytest.approx([2, 2], abs=0.25)


def test_the_settings_example_is_valid():
    job = build_job(parse_settings(examples("docs/formats.md", "toml")[0].encode(), "example"))
    assert job.problem.parameters == {"a": 0.3}


@pytest.mark.parametrize("text", [text for page in MODEL_PAGES for text in examples(page, "sde")], ids=len)
def test_model_examples_run(text):
    assert estimate(Problem.from_model(text), tolerance=0.02, seed=1).reliable


def test_the_lectures_links_open_and_its_answers_are_the_products():
    plan, rest = (ROOT / "docs/lecture.md").read_text(encoding="utf-8").split("## Exercises")
    exercises, answers = (re.findall(r"(?m)^[0-9]\. .*", part) for part in rest.split("## Answers"))
    links = [[store_from(dict(parse_qsl(q))) for q in re.findall(r"explorer\?([^)]*)", x)] for x in (plan, *exercises)]
    assert not any(store.notices for stores in links for store in stores) and sum(map(len, links[1:])) == 6
    assert {store.tab for store in links[0]} == {"How it works", "Lessons"}
    for stores, answer in zip(links[1:], answers, strict=True):
        quoted = [(float(text), 10.0 ** -len(text[2:])) for text in re.findall(r"0\.[0-9]{3,}", answer)]
        for result in (Run(*store.job).finish().estimate for store in stores):
            assert any(abs(result - value) <= 0.51 * unit for value, unit in quoted), (result, answer)


def test_links_between_the_pages_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            text = (page.parent / (file or page.name)).read_bytes().decode(errors="replace")
            headings = [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in re.findall(r"(?m)^#+ (.*)", text)
            ]
            assert not anchor or anchor in headings, (page.name, file, anchor)
