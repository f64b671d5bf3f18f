"""The summary as a notebook shows it."""

from html.parser import HTMLParser

from lincure import AdditiveCureFitter
from tests.helpers import fit


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.runs = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.runs.append(data)


def test_a_fitted_model_shows_its_summary_as_a_table(colon_model):
    page = Page(colon_model._repr_html_())
    assert page.tags.count("table") >= 3
    assert {"rx[T.Lev+5FU]", "-0.732"} <= set(page.runs)
    assert AdditiveCureFitter()._repr_html_() is None


def test_users_text_stays_text(trial):
    levels, cluster = ["$5 to $10", r"<script>\(x\)</script>"], "<b>$site$</b>"
    frame = trial.assign(arm=["A" if x > 0.5 else levels[arm] for arm, x in zip(trial["arm"], trial["x"], strict=True)])
    frame["arm"] = frame["arm"].astype("category").cat.reorder_categories(["A", *levels])
    page = Page(fit(frame.assign(**{cluster: range(300)}), "arm", "1", cluster_col=cluster)._repr_html_())
    assert not {"script", "b"} & set(page.tags)
    assert all(text in "".join(page.runs) for text in [*levels, cluster])
    assert all(len(run) == 1 for run in page.runs if "$" in run or "\\" in run)  # no pair of delimiters to typeset
