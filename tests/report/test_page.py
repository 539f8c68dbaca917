"""The report in a browser, from a study whose names look like code and whose counts are masked."""

import csv
import shutil
from types import SimpleNamespace

import polars as pl
import pytest
from matplotlib.text import Text
from playwright.sync_api import sync_playwright

from strifle.report.figures import Figures
from strifle.report.style import save
from tests.studies import arrays, read_tsv, strifle, write_config

pytestmark = pytest.mark.xdist_group("page")

SCRIPT, FORMULA, MATHS = NAMES = ["<script>alert(1)</script>", "=1+1", "$x_{"]
SHELL = "$(touch ran) `touch ran` 'AFR\""


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    X, y, surrogates, population = arrays(p=3)
    table = pl.DataFrame(X, schema=NAMES).with_columns(
        pl.Series(f"{SCRIPT}y", y, nan_to_null=True),
        person_id=pl.int_range(len(y)),
        ancestry=pl.Series(population).replace({"AFR": SHELL, "EUR": FORMULA}),
        lab=surrogates[:, 0],
    )
    table.write_csv(folder / "cohort.csv")
    (folder / "withdrawn.txt").write_text("1\n2\n3\n")
    config = write_config(
        folder,
        cohort={"target": SHELL, "sources": [FORMULA], "exclude": "withdrawn.txt"},
        outcome={"column": f"{SCRIPT}y"},
        predictors={"columns": NAMES},
        surrogates={"columns": "lab"},
        methods=["strifle", "stack", "sas"],
        tuning={"folds": 3},
        evaluation={"folds": 3, "repeats": 1},
        report={"title": f"{MATHS} {SCRIPT}$", "min_count": 11},
    )
    strifle("run", config, plots=True)
    assert not list(folder.rglob("ran"))
    return folder / "results/summary"


@pytest.mark.service
def test_the_page_loads_alone_and_shows_names_as_text(summary):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed (Debian: chromium)")
    address, requests, trouble = (summary / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.goto(address)
        assert page.inner_text("h1") == f"Predicting {SCRIPT}y in the {SHELL} population"
        assert page.locator("script").count() == 0
        assert "How good is it?" in page.inner_text("#answer")
        assert "Weight in Stack" in page.text_content("body")
        widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
        assert len(widths) == 7
        assert all(widths)
        for link in page.locator("nav a").all():
            assert page.locator(link.get_attribute("href")).count() == 1
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert not trouble


@pytest.mark.slow
def test_no_cell_of_a_table_is_a_formula(summary):
    for path in summary.rglob("*.tsv"):
        with path.open(newline="") as stream:
            cells = [cell for row in csv.reader(stream, delimiter="\t") for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]
    features = read_tsv(summary / "coefficients.tsv")["feature"]
    assert set(features) == {SCRIPT, f"'{FORMULA}", MATHS}


@pytest.mark.slow
def test_the_three_withdrawn_cannot_be_counted(summary):
    before, after, *_ = read_tsv(summary / "cohort.tsv").filter(population=SHELL).to_dicts()
    assert (before["people"], after["people"], after["people_lost"]) == ("masked", "677", "masked")
    assert "680" not in (summary / "cohort.tsv").read_text()
    assert ">680<" not in (summary / "report.html").read_text()


def test_plots_draw_names_as_they_are(tmp_path):
    names = [*NAMES, "$a_{ and b$"]
    coefficients = pl.DataFrame({"method": "sup", "feature": names, "estimate": [4.0, 3, 2, 1]})
    config = {"report": {"coefficient_threshold": 0.1, "title": None}}
    results = SimpleNamespace(coefficients=coefficients, family="binomial", config=config)
    figure = Figures(results, *[None] * 8).draw("coefficients")
    save(figure, [tmp_path / "plot.png"])
    drawn = [text for text in figure.findobj(Text) if text.get_text() in names]
    assert {text.get_text() for text in drawn} == set(names)
    assert not any(text.get_parse_math() for text in drawn)
