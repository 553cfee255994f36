import pytest

import bayes_choice as bc
from bayes_choice.counterfactual import comparison
from tests.helpers import assert_same_tables, faults_of

SCENARIOS, QUICK = {"da": {"mechanism": "da"}}, {"draws": 4, "lotteries": 3, "cores": 1, "progress": False}


def test_a_comparison_resumes_without_repeating_a_draw(fitted, tmp_path, monkeypatch):
    unbroken, play, played = bc.compare(fitted, SCENARIOS, **QUICK), comparison.play_draw, []

    def play_two(shared, draw, *rest):
        if draw.number >= 2:
            raise KeyboardInterrupt
        return play(shared, draw, *rest)

    monkeypatch.setattr(comparison, "play_draw", play_two)
    with pytest.raises(KeyboardInterrupt):
        bc.compare(fitted, SCENARIOS, **QUICK, out=tmp_path)
    message = faults_of(bc.compare, fitted, {"da": {"mechanism": "ttc"}}, **QUICK, seed=1, out=tmp_path, resume=True)
    assert "scenario 'da' has changed; seed was 0 and is now 1" in message

    monkeypatch.setattr(comparison, "play_draw", lambda *task: played.append(task[1].number) or play(*task))
    assert_same_tables(bc.compare(fitted, SCENARIOS, **QUICK, out=tmp_path, resume=True), unbroken)
    assert played == [2, 3]
    assert bc.Comparison.load(tmp_path).settings == unbroken.settings
    assert not (tmp_path / comparison.UNFINISHED).exists()
