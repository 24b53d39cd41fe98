from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from linkspark.errors import InputError
from linkspark.graph.arrays import decode, encode
from linkspark.graph.known import Known
from linkspark.methods import method_named
from linkspark.methods.base import Request, next_round
from linkspark.methods.learned import checks
from linkspark.methods.learned.curve import Point, Trend, projection
from linkspark.methods.learned.estimate import Sample, estimate_error, looks
from linkspark.methods.learned.intervals import Level, level_of_look, share
from linkspark.methods.simulate import simulate
from tests.graphs import graph_of, two_camps


def random_pairs(nodes, rows, seed=0):
    a, b = np.sort(np.random.default_rng(seed).integers(nodes, size=(2, rows)), axis=0)
    return decode(np.unique(encode(a, b)[a != b]))


def tendencies(src, dst, seed=0):
    rng = np.random.default_rng(seed)
    giving, receiving = rng.normal(0, 2, (2, dst.max() + 1))
    odds = 1.5 + giving[src] + receiving[dst]
    return np.where(rng.logistic(size=len(src)) < odds, 1, -1).astype(np.int8)


def error(summary):
    return 1 - summary["metrics"]["accuracy"]


def holds(interval, truth):
    return interval["low"] <= truth <= interval["high"]


def all_checks(sign):
    count = len(sign)
    columns = {"sign": sign, "round": 1, "random": True}
    known = Known.from_columns(np.arange(count), False, columns)
    return known, Sample(np.arange(count), np.ones(count), True, 1.0)


@pytest.mark.parametrize(("hits", "trials"), [(1, 2), (1, 900), (7, 30), (29, 30), (900, 40_000)])
def test_equal_weights_give_the_textbook_intervals(hits, trials):
    hit, weight = np.arange(trials) < hits, np.full(trials, 3.0)
    exact = stats.binomtest(hits, trials).proportion_ci(0.998)
    jeffreys = stats.beta.interval(0.95, hits + 0.5, trials - hits + 0.5)
    if min(hits, trials - hits) <= 3:
        jeffreys = stats.binomtest(hits, trials).proportion_ci()
    for level, expected in ((Level(0.001, 0.001, True), exact), (Level(), jeffreys)):
        found = share(hit, weight, level)
        assert (found["low"], found["high"]) == pytest.approx(tuple(expected), rel=1e-3)


def test_no_mistake_still_leaves_an_upper_end():
    found = share(np.zeros(100, bool), np.ones(100), Level(exact=True))
    assert found == pytest.approx({"rate": 0, "low": 0, "high": 1 - 0.025**0.01}, rel=1e-3)


def test_stopping_at_the_first_good_look_is_rarely_wrong():
    """The worst case: the error stays just at the target, and the checks keep growing."""
    sizes = (50 * 1.3 ** np.arange(16)).astype(int)
    known, _ = all_checks(np.ones(sizes[-1]))
    known = replace(known, round=sizes.searchsorted(np.arange(sizes[-1]), "right") + 1)
    steps = np.random.default_rng(0).binomial(np.diff(sizes, prepend=0), 0.03, (20_000, 16))
    stopped = {"allowing for looks": False, "plain": False}
    for size, mistakes in zip(sizes, steps.cumsum(axis=1).T, strict=True):
        look = level_of_look(looks(known.take(np.arange(size)), 0.03))
        for name, level in zip(stopped, (look, Level()), strict=True):
            ends = [
                share(np.arange(size) < count, np.ones(size), level)["high"]
                for count in range(mistakes.max() + 1)
            ]
            stopped[name] |= np.array(ends)[mistakes] < 0.03
    assert stopped["allowing for looks"].mean() < 0.04 < 0.1 < stopped["plain"].mean()


def test_weighted_checks_stand_for_the_edges_not_drawn():
    src, dst = random_pairs(200, 4000)
    graph, estimates, truths, covered = graph_of(src, dst), [], [], 0
    for salt in range(200):
        edges, weight = checks.draw(
            graph, Known.nothing(False), 400, salt, lambda a, b: 1 + 9.0 * (a < 10)
        )
        found = share(decode(edges)[0] < 10, weight, Level())
        truths.append(np.mean(src[~np.isin(encode(src, dst), edges)] < 10))
        estimates.append(found["rate"])
        covered += holds(found, truths[-1])
    assert np.mean(estimates) == pytest.approx(np.mean(truths), rel=0.03)
    assert covered >= 180


@pytest.mark.parametrize("rounds", [1, 3])
def test_rows_of_one_edge_with_different_features_cost_one_question(rounds):
    src, dst = (np.repeat(end, 8) for end in random_pairs(400, 8000))
    sign, rng = tendencies(src[::8], dst[::8]).repeat(8), np.random.default_rng(0)
    features = pa.table({"score": sign + rng.normal(0, 1.5, len(src))})
    outcome = simulate(src, dst, sign, "trust", budget=3000, rounds=rounds, features=features)
    assert len(np.unique(outcome.predictor.known.edges)) == outcome.summary["queries"] == 3000
    assert holds(outcome.summary["estimated_error"], 1 - outcome.summary["metrics"]["accuracy"])


def test_kept_checks_have_equal_chances_and_exact_shares():
    known, _ = all_checks(np.where(np.arange(1000) < 100, -1, 1))
    graph, times = graph_of(*random_pairs(9, 9)), 0
    for graph.seed in range(300):
        kept = checks.kept_checks(graph, known, Request(round=2), 1000)
        assert (kept.sum(), kept[:100].sum()) == (400, 40)
        times += kept
    assert stats.chisquare(times).pvalue > 0.01


@pytest.mark.parametrize("name", ["trust", "factions", "auto"])
def test_the_answers_to_checks_steer_no_question(name):
    src, dst = random_pairs(300, 6000)
    outcome = simulate(src, dst, two_camps(src, dst, 0.1), name, budget=1500, rounds=2)
    known, method = outcome.predictor.known, method_named(name)
    is_check = known.weight > 0
    assert np.count_nonzero(is_check) > 100

    def choice_with_flipped(among):
        flipped = known.with_signs(np.where(among, -known.sign, known.sign))
        return method.choose(outcome.graph, flipped, Request(600, round=3))

    plain = choice_with_flipped(False)
    np.testing.assert_array_equal(plain.edges, choice_with_flipped(is_check).edges)
    assert not np.array_equal(plain.edges, choice_with_flipped(np.roll(is_check, 1)).edges)
    # A check that the aiming picks is not bought twice, and no longer counts.
    after = plain.added_to(known, 3)
    assert len(np.unique(after.edges)) == 2100
    assert len(plain.spent)
    assert not after.weight[plain.spent].any()


@pytest.mark.parametrize("rounds", [1, 3])
def test_the_intervals_hold_the_truth(rounds):
    held = np.zeros(3)
    for seed in range(60):
        src, dst = random_pairs(120, 1800, seed)
        sign = tendencies(src, dst, seed) if seed % 2 else two_camps(src, dst, 0.1, seed + 1)
        name = "trust" if seed % 2 else "factions"
        outcome = simulate(src, dst, sign, name, budget=500, rounds=rounds, seed=seed)
        estimate = outcome.summary["estimated_error"]
        rarer = estimate["rarer_sign"]
        truth, guess = (s[~outcome.asked] == rarer["sign"] for s in (sign, outcome.prediction.sign))
        held += [
            holds(estimate, error(outcome.summary)),
            holds(rarer["precision"], truth[guess].mean()),
            holds(rarer["recall"], guess[truth].mean()),
        ]
    assert held.min() >= 53


def test_trusted_answers_correct_for_a_lenient_labeller():
    plain, corrected, covered = [], [], 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        truth = np.where(rng.random(4000) < 0.15, -1, 1)
        odds = np.where((truth < 0) & (rng.random(4000) < 0.2), -1.0, 1.0)
        known, sample = all_checks(np.where(rng.random(4000) < 0.5, 1, truth))
        known = replace(known, trusted=truth * (np.arange(4000) < 600))
        estimate = estimate_error(known, odds, sample)
        plain.append(estimate["rate"])
        corrected.append(estimate["corrected"]["rate"])
        covered += holds(estimate["corrected"], 0.15 * 0.8)
    assert np.mean(plain) == pytest.approx(0.075, abs=0.005)
    assert np.mean(corrected) == pytest.approx(0.12, abs=0.01)
    assert covered >= 36


def test_trusted_answers_of_one_sign_correct_nothing_and_say_so():
    src, dst = random_pairs(100, 1500)
    outcome = simulate(src, dst, tendencies(src, dst), "trust", budget=300)
    known = outcome.predictor.known
    known = replace(known, trusted=np.maximum(known.sign, 0))
    fit = method_named("trust").fit(outcome.graph, known, None)
    assert fit.facts["estimated_error"]["corrected"] is None
    assert "both signs" in fit.warnings[-1]


def test_a_campaign_stops_at_its_target_or_its_budget():
    src, dst = random_pairs(300, 20_000)
    rows = src, dst, two_camps(src, dst, 0.02)
    met = simulate(*rows, "factions", target_error=0.06).summary
    assert met["target_met"]
    assert error(met) < met["estimated_error"]["high"] < 0.06
    assert met["queries"] < 4000
    hopeless = simulate(*rows, "factions", target_error=0.005, budget=2500).summary
    assert (hopeless["target_met"], hopeless["queries"]) == (False, 2500)
    assert hopeless["projection"]["more_labels"] is None
    with pytest.raises(InputError, match="leave out --target-error"):
        simulate(*rows, "tree", target_error=0.06)


def test_rounds_grow_until_something_runs_out():
    near, far = ({"low": low, "high": low + 0.02, "random": True} for low in (0.01, 0.2))
    assert next_round(0, 10_000) == (100, False)
    assert next_round(1000, 10_000, None, 0.02, near) == (300, False)
    assert next_round(1000, 10_000, None, 0.02, far) == (1000, False)
    assert next_round(1000, 10_000, 1100, 0.02, far) == (100, False)
    assert next_round(1000, 1000) == (0, False)
    assert next_round(1000, 10_000, None, 0.05, near) == (0, True)
    assert not next_round(1000, 10_000, None, 0.05, near | {"random": False}).target_met


def test_the_projection_follows_the_power_law():
    known, sample = all_checks(np.ones(1000))
    graph, trend = graph_of(*random_pairs(2000, 50_000)), Trend(Point(1000, 0.06), 0.0, 0.5)
    plain = projection(graph, known, trend, sample, None)
    # 0.06 (1000 / m)^0.5 is 0.05 at m = 1,440.
    assert plain["target_error"] == 0.05
    assert 440 <= plain["more_labels"] <= 520
    # Showing it takes more than reaching it.
    assert projection(graph, known, trend, sample, 0.05)["more_labels"] > 1000


def test_the_hint_tells_a_steep_curve_from_a_flat_one():
    src, dst = random_pairs(2000, 60_000)
    sign = two_camps(src, dst, 0.05, seed=1)
    scarce, ample = (
        simulate(src, dst, sign, "factions", budget=budget, undirected=True).summary
        for budget in (2600, 30_000)
    )
    assert "may bring it to" in scarce["hint"]
    assert [point["answers"] for point in scarce["learning_curve"]] == [650, 1300, 2600]
    assert scarce["projection"]["more_labels"] > 0
    assert "buy little" in ample["hint"] or "noise" in ample["hint"]
    assert ample["projection"]["more_labels"] is None


def test_columns_read_back_and_format_1_keeps_only_its_last_random_round():
    old = {"sign": [1, -1, 1, 0, 1], "round": [1, 2, 2, 3, 0], "random": [1, 0, 1, 1, 0]}
    known = Known.from_columns(np.arange(5), False, old)
    assert known.weight.tolist() == [0, 0, 1, 1, 0]
    known = replace(known, trusted=np.int8([1, 1, 0, 0, -1]))
    grown = known.with_questions(np.array([9]), 4, True, 0.5).take(np.array([1, 4, 5]))
    assert (grown.edges.tolist(), grown.trusted.tolist()) == ([1, 9, 4], [1, 0, -1])
    back = Known.from_columns(grown.edges, False, grown.columns())
    assert (back.weight.tolist(), back.trusted) == ([0, 0.5, 0], None)
