import re

import matplotlib.pyplot as plt

import bayes_choice as bc
from tests.helpers import small_market


def test_the_page_stands_alone_and_keeps_names_as_text(tmp_path):
    school = r"<script>$\x$"
    lists = {f"child{i}": [[school], ["B", school], []][i % 3] for i in range(12)}
    market = small_market({school: 2, "B": 2}, lists, students={"x": range(12), "y": 0}, schools={"x": [0, 9], "y": 0})
    fit = bc.fit(market, bc.Demand(behavior="truthful", numeraire="distance"), warmup=10, max_sweeps=40, progress=False)
    bc.write_report(fit, tmp_path / "report.html", bc.compare(fit, {"<b>same": {}}, lotteries=1))
    page = (tmp_path / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 4
    text = re.sub(r'src="[^"]*"', "", page)
    assert "NOT CONVERGED" in text
    assert "&lt;script&gt;" in text
    assert "&lt;b&gt;same" in text
    assert not re.search("<script|child[0-9]", text)
    assert not plt.get_fignums()
