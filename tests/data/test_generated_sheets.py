"""A known sample under random headers is read right, or its reading is among the calls offered."""

import collections
import random


def test_never_another_sample_in_silence(generator):
    counts = collections.Counter()
    for seed in range(90):
        sheet = generator["written"](random.Random(seed))
        found, account = generator["outcome"](sheet)
        assert found == "read" if sheet.is_plain else not found.startswith("mis"), account
        counts[found] += 1
    # With several columns of nonsense there can be more readings than a message lists.
    assert counts["not offered"] <= 2, counts
