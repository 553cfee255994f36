import pytest

import bayes_choice as bc
from tests.market.forms import FORMS, RULES


@pytest.fixture
def read(tmp_path):
    """The small market in one of its forms, with more of `market.toml` and some CSV files replaced."""

    def read(form="csv", mapping="", **files):
        FORMS[form](tmp_path)
        (tmp_path / "market.toml").write_text(RULES + mapping, encoding="utf-8")
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return bc.Market.read(tmp_path)

    return read
