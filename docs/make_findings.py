"""Write findings.md from the list of codes."""

from pathlib import Path

from engine.findings import NOTES, OBJECTIONS

PAGE = """\
# Findings

A result lists what there is to say about its run as findings. This page gives the code of each, which is what a \
program should test. The message of a finding gives the details, and says what to try. \
[The methods](methods.md#the-verdict) explains the terms.

## Objections

An objection makes the result not reliable.

{}

## Notes

A note leaves the verdict alone.

{}
"""


def table(meanings: dict[str, str]) -> str:
    return "\n".join(["| Code | Meaning |", "| --- | --- |", *(f"| `{k}` | {text} |" for k, text in meanings.items())])


def page() -> str:
    return PAGE.format(table(OBJECTIONS), table(NOTES))


if __name__ == "__main__":
    Path(__file__).with_name("findings.md").write_text(page(), encoding="utf-8")
