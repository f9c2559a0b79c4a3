"""What the pooled estimator learnt, in words."""

from netscreen.display import words
from netscreen.outputs.findings import Findings
from netscreen.screening.pooling.estimator import Lessons

_METHOD = (
    "Before a site's count is weighed, its prediction and α are adjusted by evidence that leaves the count "
    "out: the crashes nearby on the same route and, for a subset, the site's other crashes. The data set how "
    "much each tells, and how the years are weighted. Excess is still measured against the SPF."
)


def pooling_steps(findings: Findings) -> list[tuple[str, str]]:
    """The method, and then what each type of site learnt from for each kind of crash."""
    pooling = findings.ranking.pooling
    if not any(lessons.any for by_type in pooling.values() for lessons in by_type.values()):
        nothing = "The data had nothing to pool, so the estimates are the textbook ones."
        return [("Pooled estimates.", nothing)] if pooling else []
    steps = [("Pooled estimates.", _METHOD)]
    for subset, by_type in pooling.items():
        learnt = [site_type for site_type in sorted(by_type)[::-1] if by_type[site_type].any]
        if sentences := [_sentence(site_type, by_type[site_type], findings) for site_type in learnt]:
            steps.append((f"Pooling: {subset.label if subset else 'all crashes'}.", " ".join(sentences)))
    if not all(lessons.any for by_type in pooling.values() for lessons in by_type.values()):
        steps.append(("Elsewhere,", "the data were too few to pool, or pooling gained nothing."))
    return steps


def _sentence(site_type: str, lessons: Lessons, findings: Findings) -> str:
    sites = f"{site_type.capitalize()}s"
    sources = []
    if power := lessons.other_crashes_power:
        sources.append(f"their other crashes (twice the typical number suggests {2**power:.1f} times these)")
    if lessons.reach_km is not None:
        sources.append(f"their route, with a reach of {findings.wording.distance(lessons.reach_km)}")
    parts = [f"learnt from {' and from '.join(sources)}"] if sources else []
    if lessons.years.discount < 1:
        parts.append(f"count each year {words.percent(lessons.years.discount)} as much as the next")
    if lessons.years.noise > 0:
        parts.append(f"allow for passing good and bad years of ±{words.percent(lessons.years.noise**0.5)}")
    return f"{sites} {'; they '.join(parts) or 'learnt nothing from their other crashes'}."
