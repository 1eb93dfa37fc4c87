"""Bayesian truthfulness: whether a lie gains on average, the others following the prior."""

import math
from collections.abc import Generator

import numpy as np

from capline.models.arrays import Floats
from capline.models.priors.prior import Prior
from capline.validation.audit.findings import ExpectedLie
from capline.validation.audit.improvements import noise
from capline.validation.audit.subject import Subject

_SCREENING = 24
_CONFIRMING = 400
_CONFIDENCE = 0.9999


def try_one_type(
    subject: Subject, prior: Prior, agents: int, rng: np.random.Generator
) -> Generator[None, None, tuple[ExpectedLie, bool]]:
    """The most promising lie of one random agent, and whether its gain is certain. Yields often.

    The lie is chosen on one set of samples and judged on another, so its interval is honest.
    """
    from scipy import stats

    def draw(seed: int, samples: int) -> Floats:
        return prior.sample(np.random.default_rng(seed), (samples, agents - 1))

    def costs(report: float, others: Floats) -> Generator[None, None, Floats]:
        travelled = []
        for row in others:
            outcome = subject.run(np.insert(row, agent, report))
            travelled.append(outcome.distances(np.insert(row, agent, position))[agent])
            yield
        return np.array(travelled)

    landmarks = prior.quantile([0.02, 0.98])
    spread = float(np.ptp(landmarks)) or float(np.ptp(prior.landmarks()))
    digits = 2 - math.floor(math.log10(spread))
    agent = int(rng.integers(agents))
    position = round(float(prior.quantile(rng.uniform(0.02, 0.98))), digits)
    steps = spread * np.array([0.05, 0.25, 1.0]) * rng.uniform(0.5, 1.5)
    reports = np.round(position + np.concatenate([steps, -steps]), digits).tolist()
    screening, seed = rng.integers(2**31, size=2).tolist()
    others = draw(screening, _SCREENING)
    means = []
    for report in [position, *reports]:
        means.append((yield from costs(report, others)).mean())
    report = reports[int(np.argmin(means[1:]))]

    samples = _CONFIRMING if min(means[1:]) < means[0] else _SCREENING
    others = draw(seed, samples)
    honest = yield from costs(position, others)
    lying = yield from costs(report, others)
    gain = honest - lying
    width = float(stats.t.ppf((1 + _CONFIDENCE) / 2, samples - 1) * gain.std(ddof=1)) / math.sqrt(
        samples
    )
    interval = (float(gain.mean()) - width, float(gain.mean()) + width)
    found = ExpectedLie(
        agent, position, report, float(honest.mean()), float(lying.mean()), interval, samples, seed
    )
    return found, samples == _CONFIRMING and interval[0] > noise(landmarks, honest)
