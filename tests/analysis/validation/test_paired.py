import json

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.multitest import multipletests

from analysis.validation.statistics.paired import compare_measure, holm

RNG = np.random.default_rng(3)
REFERENCE = RNG.normal(400, 40, 30)
NORMAL, SKEWED = (
    REFERENCE + stats.norm(8, 15).ppf(np.linspace(0.02, 0.98, 30)),
    REFERENCE + RNG.lognormal(1, 1.5, 30) - 3,
)
SUBJECTS = [str(number) for number in range(30)]


def test_normal_differences_get_a_paired_t_test():
    result, expected = compare_measure(REFERENCE, NORMAL, SUBJECTS), stats.ttest_rel(NORMAL, REFERENCE)
    assert result["test"] == "t"
    assert (result["statistic"], result["p"]) == pytest.approx((expected.statistic, expected.pvalue))
    assert result["bias_interval"] == pytest.approx(tuple(expected.confidence_interval()))
    assert result["cohen_dz"] == pytest.approx(expected.statistic / 30**0.5)
    assert result["cohen_d"] == pytest.approx(stats.ttest_ind(NORMAL, REFERENCE).statistic * (2 / 30) ** 0.5)
    assert result["pearson_r"] == pytest.approx(stats.pearsonr(REFERENCE, NORMAL).statistic)


def test_skewed_differences_get_wilcoxons_test():
    result = compare_measure(REFERENCE, SKEWED, SUBJECTS)
    assert (result["test"], result["p"]) == ("wilcoxon", pytest.approx(stats.wilcoxon(SKEWED, REFERENCE).pvalue))


def test_the_interval_of_the_bias_allows_for_repeated_subjects():
    groups = np.arange(30) // 4
    fit = sm.OLS(NORMAL - REFERENCE, np.ones(30)).fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)
    result = compare_measure(REFERENCE, NORMAL, list(map(str, groups)))
    assert result["bias_interval"] == pytest.approx(tuple(fit.conf_int()[0]))


def test_holms_correction_equals_statsmodels():
    p_values = [0.04, 0.001, 0.03, 0.6, 0.5]
    assert holm([*p_values, None]) == pytest.approx([*multipletests(p_values, method="holm")[1], None])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("reference", "device", "n", "reason"),
    [
        ([np.nan], [1], 0, "fewer than 3 nights"),
        ([1, 2, np.nan], [2, 4, 5], 2, "fewer than 3 nights"),
        ([5, 5, 5], [5, 5, 5], 3, "no night differs"),
        ([0.1, 0.2, 0.3, 0.7], [0.2, 0.3, 0.4, 0.8], 4, None),
    ],
)
def test_what_cannot_be_computed_is_null(reference, device, n, reason):
    result = compare_measure(np.array(reference, float), np.array(device, float), SUBJECTS[: len(device)])
    assert (result["n"], result["reason"], result["normality_p"]) == (n, reason, None)
    json.dumps(result, allow_nan=False)


def test_few_nights_with_ties_get_scipys_exact_p():
    differences = np.array([1, 1, 2, -1, 0, 3, 3, 2, 90.0])
    result, expected = compare_measure(np.zeros(9), differences, SUBJECTS[:9]), stats.wilcoxon(differences)
    assert (result["statistic"], result["p"]) == pytest.approx((expected.statistic, expected.pvalue))
