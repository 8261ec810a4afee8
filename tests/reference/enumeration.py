"""Pooling designs worked out from every infection pattern and every test result. It shares no code with the package."""

import itertools
from collections import Counter

import numpy as np


def chance_positive(members, se, sp, dilution):
    """``members`` has a row for each pattern."""
    infected, size = members.sum(axis=1), members.shape[1]
    if dilution is None:
        factors = [1.0] * size
    elif callable(dilution):
        factors = [dilution(m, size) for m in range(1, size + 1)]
    else:
        factors = [m / (m + dilution * (size - m)) for m in range(1, size + 1)]
    return np.array([1 - sp, *(se * factor for factor in factors)])[infected]


def patterns(size, p):
    people = np.array(list(itertools.product([0, 1], repeat=size)))
    return people, np.where(people, p, 1 - p).prod(axis=1)


def hierarchical(sizes, p, **test):
    people, weights = patterns(sizes[0], p)
    sums = Counter()

    def visit(members, stage, reached):
        """Adds to the sums, and returns each pattern's distribution of the count of positives, once reached."""
        positive, size = chance_positive(members, **test), members.shape[1]
        sums["tests"] += weights @ reached
        if size == 1 or stage == len(sizes) - 1:
            called, clean = weights * reached * positive, members.sum(axis=1) == 0
            sums.update(found=called @ members.sum(axis=1), wrong=size * called @ clean, units=1)
            sums.update(true=called @ ~clean, false=called @ clean, clean=weights @ clean)
            return np.column_stack([1 - positive, positive])
        counts = np.ones((len(people), 1))
        for start in range(0, size, sizes[stage + 1]):
            part = visit(members[:, start : start + sizes[stage + 1]], stage + 1, reached * positive)
            counts = np.array([np.convolve(a, b) for a, b in zip(counts, part, strict=True)])
        counts *= positive[:, None]
        counts[:, 0] += 1 - positive
        return counts

    counts = weights @ visit(people, 0, np.ones(len(people)))
    sums["square"] = counts @ np.arange(len(counts)) ** 2
    return figures(sums, sizes[0], p)


def array(shape, master_pool, retest, p, **test):
    """The figures, and the chance of each number of positive lines."""
    places = np.array(list(np.ndindex(*shape)))
    people, weights = patterns(len(places), p)
    lines = [(axis, at) for axis, side in enumerate(shape) for at in range(side)]
    positive = [chance_positive(people[:, places[:, axis] == at], **test) for axis, at in lines]
    master = chance_positive(people, **test) if master_pool else np.ones(len(people))
    alone = chance_positive(people.reshape(-1, 1), **test).reshape(people.shape)
    alone = np.ones_like(alone) if retest == "none" else alone

    sums = Counter(tests=master_pool + len(lines) * weights @ master, units=len(places), clean=len(places) * (1 - p))
    outcomes = np.zeros([side + 1 for side in shape])
    outcomes.flat[0] = weights @ (1 - master)
    for results in itertools.product([False, True], repeat=len(lines)):
        chance = weights * master * np.prod([a if hit else 1 - a for a, hit in zip(positive, results, strict=True)], 0)
        hits = set(itertools.compress(lines, results))
        counts = [sum(axis == each for each, _ in hits) for axis in range(len(shape))]
        outcomes[tuple(counts)] += chance.sum()
        needed = range(len(shape))
        if retest == "standard" and counts.count(0) == 1:
            needed = [axis for axis in needed if counts[axis]]
        picked = np.array([all((axis, place[axis]) in hits for axis in needed) for place in places])
        called, status = alone[:, picked], people[:, picked]
        found, wrong = chance @ (called * status).sum(axis=1), chance @ (called * (1 - status)).sum(axis=1)
        sums.update(tests=chance.sum() * picked.sum() * (retest != "none"), found=found, true=found)
        sums.update(
            wrong=wrong, false=wrong, square=chance @ (called.sum(axis=1) ** 2 + (called - called**2).sum(axis=1))
        )
    return figures(sums, len(places), p), outcomes


def figures(sums, size, p):
    positives = sums["true"] + sums["false"]
    return {
        "sensitivity": sums["found"] / (size * p),
        "specificity": 1 - sums["wrong"] / (size * (1 - p)),
        "ppv": sums["true"] / positives,
        "npv": (sums["clean"] - sums["false"]) / (sums["units"] - positives),
        "tests_per_person": sums["tests"] / size,
        "apparent_prevalence": positives / size,
        "variance": (sums["square"] - positives**2) / size**2,
    }
