"""The code of the README and the tutorial runs as printed, and prints what they say."""

import json
import re
import sys

import pytest

from benches.codes import run_shell

NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def words_and_numbers(text):
    timeless = re.sub(r"\d\d:\d\d:\d\d", "", text)
    return re.sub(NUMBER, "", timeless).split(), [float(number) for number in re.findall(NUMBER, timeless)]


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md", "docs/crystals.md", "docs/cluster.md"])
def test_a_page_prints_what_it_shows(root, run, tmp_path, name):
    page = root / name
    # The README's shell lines install and test, which other tests cover.
    if is_tutorial := "tutorial" in name:
        run_shell("".join(blocks(page, "sh")), tmp_path)
    script = "".join(blocks(page, "python"))
    printed = run(sys.executable, "-c", script, cwd=tmp_path, PYTHONPATH=root / "python", PYTHONUTF8=1)
    (words, numbers), (shown_words, shown) = map(words_and_numbers, (printed, "".join(blocks(page, "text"))))
    assert words == shown_words and numbers == pytest.approx(shown, rel=0.03, abs=0.011)
    if is_tutorial:
        assert json.loads((tmp_path / "reaction.json").read_text())["rate"] == pytest.approx(shown[-1], abs=0.1)
        pictures = re.findall(r"\(images/(.*?)\)", page.read_text())
        assert pictures and all((tmp_path / picture).exists() for picture in pictures)


def test_every_link_leads_somewhere(root):
    for page in root / "README.md", *root.glob("docs/*.md"):
        prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
        for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], (
                    page.name,
                    anchor,
                )
