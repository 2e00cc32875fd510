"""However a business exports its sales and its stock, it gets the same orders."""

import pytest
from scipy import stats

from tests.exports.business import LEAD_TIME, PERIODS, RATES, compare


@pytest.mark.parametrize("seed", range(2 * len(PERIODS)))
def test_a_random_form_gives_the_orders_of_the_plain_one(seed, tmp_path):
    business, plain, exported, _ = compare(seed, tmp_path)
    assert exported.order_now == plain.order_now
    assert not [check for check in exported.data_checks if check.kind != "stray_date"]
    for item, rate in RATES.items():
        level, mean = exported.levels[item], rate * LEAD_TIME
        assert exported.order_now[item] == max(level - business.stock[item].position, 0)
        # The mean is known to within the noise of one lead time's demand, or better.
        assert level == pytest.approx(stats.poisson.ppf(0.95, mean) + 1, abs=3 * mean**0.5)
