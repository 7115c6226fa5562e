"""Beliefs stated in everyday terms come back as they were stated."""

import pytest
from scipy import integrate, stats

from r2d2core.base.errors import InputError
from r2d2core.priors.elicitation import from_interval, from_mean, mean_and_precision
from r2d2core.priors.r2_family import Beta, Kumaraswamy, interval

ENDS = [0.01, 0.02, 0.2, 0.5, 0.51, 0.9, 0.98, 0.99]


@pytest.mark.parametrize("probability", [0.5, 0.9])
def test_every_interval_of_the_slider_has_its_beta(probability):
    for low in ENDS:
        for high in (end for end in ENDS if end > low):
            belief = from_interval(low, high, probability)
            assert stats.beta(belief.a, belief.b).interval(probability) == pytest.approx((low, high), abs=1e-4)


@pytest.mark.parametrize("low, high", [(0.01, 0.99), (0.2, 0.6), (0.01, 0.05), (0.9, 0.95)])
def test_a_kumaraswamy_interval(low, high):
    belief = from_interval(low, high, family=Kumaraswamy)
    assert [1 - (1 - x**belief.a) ** belief.b for x in (low, high)] == pytest.approx([0.05, 0.95], abs=1e-3)


def test_the_flat_belief_is_found_from_each_way_of_stating_it():
    for family in (Beta, Kumaraswamy):
        stated = [
            from_interval(0.05, 0.95, 0.9, family),
            from_interval(0.25, 0.75, 0.5, family),
            from_mean(0.5, 2, family),
        ]
        assert stated == [family(1, 1)] * 3
    assert interval(Beta(1, 1)) == pytest.approx((0.05, 0.95))


@pytest.mark.parametrize("mean, precision", [(0.3, 10), (0.01, 2), (0.99, 5000)])
def test_a_beta_from_its_mean_and_precision(mean, precision):
    belief = from_mean(mean, precision)
    assert (belief.a, belief.b) == pytest.approx((mean * precision, (1 - mean) * precision), rel=1e-4)


def test_a_kumaraswamy_from_its_mean_and_precision():
    belief = from_mean(0.3, 10, Kumaraswamy)
    first, second = (integrate.quad(lambda x, k=k: x**k * belief.pdf(x), 0, 1)[0] for k in (1, 2))
    assert (first, first * (1 - first) / (second - first**2) - 1) == pytest.approx((0.3, 10), rel=1e-3)
    assert mean_and_precision(belief) == pytest.approx((0.3, 10), rel=1e-3)


@pytest.mark.parametrize(
    "ask, message",
    [
        (lambda: from_interval(0.5, 0.5), "two rising numbers"),
        (lambda: from_interval(20, 60), "below 1"),
        (lambda: from_interval(0.2, 0.6, 90), "such as 0.9"),
        (lambda: from_interval(0.5, 0.50001), "milder belief"),
        (lambda: from_interval(0.2, 0.21, family=Kumaraswamy), "use the Beta family"),
        (lambda: from_mean(0.5, 0), "positive precision"),
        (lambda: from_mean(0.01, 0.1), "milder belief"),
    ],
)
def test_an_impossible_belief_is_refused_with_a_remedy(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
