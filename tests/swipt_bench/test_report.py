import csv
import json
from html.parser import HTMLParser

import pytest
from rich.cells import cell_len

from swipt_bench import benchmark, write_report

ODD = "<b>=1_%&"
NAMES = [ODD, "=cmd|x $a^{$", "\x1b[2Jwipe", "_長い名前" * 20]


@pytest.fixture(scope="module")
def results():
    return benchmark(
        dict.fromkeys(NAMES, "blend"), scenarios="tight", schemes="ts", blocks=20, baselines=False
    )


@pytest.fixture(scope="module")
def report(results, tmp_path_factory):
    return write_report(results, tmp_path_factory.mktemp("report"), pdf=True).parent


pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


def test_the_terminal_table_fits_and_names_stay_text(results):
    text = str(results)
    assert max(map(cell_len, text.splitlines())) <= 80
    assert ODD in text and "\x1b" not in text


def test_the_page_is_self_contained_and_names_stay_text(report):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((report / "report.html").read_text(encoding="utf-8"))
    assert ODD in texts and not {"b", "script", "link"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for tag, attributes in tags if tag == "img"]
    assert len(sources) == 4 and all(source.startswith("data:") for source in sources)
    assert len(list((report / "figures").glob("*.pdf"))) == 4


def test_names_stay_text_in_latex_and_markdown(report):
    assert r"\textless{}b\textgreater{}=1\_\%\& &" in (report / "tables.tex").read_text(
        encoding="utf-8"
    )
    assert r"| \<b\>=1\_%\& |" in (report / "tables.md").read_text(encoding="utf-8")


def test_the_csv_has_a_row_for_each_block_and_no_formula(report, results):
    rows = list(csv.DictReader((report / "blocks.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == 5 * 20 and not any(row["policy"].startswith("=") for row in rows)
    assert [float(row["share"]) for row in rows if row["policy"] == ODD] == pytest.approx(
        results.shares(ODD)
    )


def test_the_score_matrix_is_runs_by_tasks(report, results):
    stored = json.loads((report / "rliable.json").read_text())
    assert stored["ts"]["scores"][ODD] == [[results.summary(ODD).share.value]]


def test_a_report_is_not_overwritten_unasked(report, results):
    with pytest.raises(FileExistsError):
        write_report(results, report)
