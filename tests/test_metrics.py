import numpy as np
import pytest
from sklearn import metrics

from linkspark.metrics import scores, tally


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_scores_match_scikit_learn(share):
    rng = np.random.default_rng(0)
    truth = np.where(rng.random(900) < share, 1, -1) * (rng.random(900) < 0.9)
    chance = np.clip(rng.normal(0.5 + 0.2 * truth, 0.3), 0, 1).astype(np.float32)
    sign = np.where(chance >= 0.5, 1, -1)
    halves = (tally(truth[i::2], sign[i::2], chance[i::2]) for i in range(2))
    found = scores(sum(halves), has_probabilities=True)

    truth, sign, chance = truth[truth != 0], sign[truth != 0], chance[truth != 0]
    guess = np.full(len(truth), 1 if share > 0.5 else -1)
    for name, predicted in (("metrics", sign), ("majority_baseline", guess)):
        expected = {
            "accuracy": metrics.accuracy_score(truth, predicted),
            "mcc": metrics.matthews_corrcoef(truth, predicted),
            "f1_positive": metrics.f1_score(truth, predicted),
            "f1_negative": metrics.f1_score(truth, predicted, pos_label=-1),
            "mistakes": (truth != predicted).sum(),
        }
        assert {key: found[name][key] for key in expected} == pytest.approx(expected)
    gaps = np.bincount(np.minimum(chance * 10, 9).astype(int), chance - (truth > 0))
    expected_error = np.abs(gaps).sum() / len(truth)
    assert found["metrics"]["calibration_error"] == pytest.approx(expected_error, abs=1e-5)
