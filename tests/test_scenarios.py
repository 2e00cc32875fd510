"""The example scripts and a small version of the studies."""

import pytest
from scipy import stats

import scsim
from scenarios.examples import (
    cost_of_batching,
    custom_policy,
    dual_sourcing,
    learning_loop,
    sequential_or_independent,
    transshipment,
    tune_policy,
)
from scenarios.studies import __main__ as studies
from scenarios.studies.accuracy import errors
from scenarios.studies.six_stage import first_study, second_study


def test_following_demand_beats_a_fixed_level_in_seasons():
    assert custom_policy.main(400).difference("following").high < 0


def test_large_batches_cost_service():
    assert cost_of_batching.main(200).difference("Q = 41", "fill_rate at 1").high < 0


def test_tuning_finds_a_gain_that_holds_on_new_numbers():
    assert tune_policy.main(150)[1].high < 0


def test_overtaking_flatters_and_holding_in_line_hurts():
    comparison = sequential_or_independent.main(400)
    assert comparison.difference("independent", "fill_rate at 1").low > 0
    assert comparison.difference("held in line", "fill_rate at 1").high < 0


@pytest.mark.slow
def test_a_dual_index_beats_fixed_shares():
    by_shares, by_index = dual_sourcing.main(effort=0.01)
    assert by_index.cost.high < by_shares.cost.low
    # By Palm's theorem the units on order under fixed shares are Poisson.
    assert by_shares.levels["shop"] == stats.poisson.ppf(0.95, 0.9 * 20 + 0.1 * 1)


def test_shops_gain_by_transshipment():
    assert transshipment.main(300).difference("pooled").high < 0


def test_the_loop_learns_the_newsvendors_level():
    assert abs(learning_loop.main(3000)[0] - stats.poisson.ppf(0.9, 10)) < 1


@pytest.mark.slow
def test_the_errors_are_within_the_papers_largest():
    base = scsim.example("six-stage")
    assert (len(first_study(base)), len(second_study(base, 0.9))) == (144, 100)
    cost, first, second = errors("Table 1", first_study(base)[::19], 40_000)[:, 0].mean(axis=0)
    assert cost < 1.7 and first < 1.66 and second < 3.9


def test_the_studies_have_help(capsys):
    with pytest.raises(SystemExit, match="0"):
        studies.main(["--help"])
    assert "--small" in capsys.readouterr().out


@pytest.mark.slow
def test_a_small_run_of_all_the_studies(tmp_path):
    studies.main(["--small", str(tmp_path)])
    assert (tmp_path / "studies.md").read_text(encoding="utf-8").count("###") == 8
    assert (tmp_path / "figure-5.png").stat().st_size > 10_000
