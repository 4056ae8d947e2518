import base64
import csv
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from raysim.validation.sweep.records.table import cell
from raysim.validation.sweep.report.replay import replay_command
from raysim.validation.sweep.results import publish

NAME = '=1+1</code><script>x</script>"$\\frac$ {{7*7}}'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def figures(self):
        drawn = {each.partition(",")[2] for each in self.links if each.startswith("data:image")}
        return [ElementTree.fromstring(base64.b64decode(each)) for each in drawn]


@pytest.fixture
def record(finished):
    return json.loads((finished.output / "sweep.json").read_text())


def test_the_report_is_one_offline_file_with_curves_bound_and_distributions(finished):
    page = Page(finished.output / "report.html")
    assert all(each.startswith(("data:", "#")) for each in page.links)
    drawn = " ".join(text for each in page.figures() for text in each.itertext())
    for words in ("radio.snr_db", "Cramér–Rao bound", "Share of all trials"):
        assert words in drawn


def test_names_stay_text(finished, record, tmp_path):
    key = f"object.{NAME}.material"
    rows = [
        {key: value, "seed": 0} | finished.result.rows[0] | {"estimator": NAME, "reason": NAME}
        for value in (NAME, "-2+3")
    ]
    rows[1]["status"] = "failed"
    record |= {"name": NAME, "vary": {key: [NAME, "-2+3"]}, "estimators": {NAME: NAME}}
    publish(rows, record, tmp_path)

    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags and f"Sweep of {NAME}" in page.text
    for figure in page.figures():
        assert not any(each.tag.endswith("script") for each in figure.iter())
        assert any(NAME in each for each in figure.itertext())
    for name in ("results.csv", "summary.csv"):
        with (tmp_path / name).open(encoding="utf-8", newline="") as file:
            table = list(csv.DictReader(file))
        assert [row[key] for row in table] == [f"'{NAME}", "'-2+3"]
        assert table[0]["estimator"] == f"'{NAME}"


@pytest.mark.parametrize(
    ("value", "written"),
    [(-3.5, -3.5), ("a-b", "a-b"), (" @x", "' @x"), ("a;=b", "a;'=b"), ([-1, 2], "[-1, 2]")],
)
def test_only_what_a_spreadsheet_would_run_is_marked(value, written):
    assert cell(value) == written


def test_a_replay_carries_all_that_was_not_default(finished, record):
    row = finished.result.rows[4]
    record |= {"scene": "paper", "against": "all", "overrides": {"radio.tones": 8}}
    record |= {"vary": {"radio.snr_db": [0]}, "estimators": {"mine": "default"}}
    assert replay_command(record, row) == (
        "raysim run paper --set radio.tones=8 --set radio.snr_db=0 --seed 1 --estimator default "
        "--against all"
    )
    assert replay_command(record | {"estimators": {"mine": None}}, row) == (
        "raysim.sweep('paper', estimator, overrides={'radio.tones': 8, 'radio.snr_db': 0}, "
        "seeds=[1], against='all')"
    )
