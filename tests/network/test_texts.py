from zlib import crc32

import numpy as np
import pytest

from manyways.kernels.arrays import NONE
from manyways.network.texts import CodedTexts, Texts

WORDS = ["007", "", "Тверская", "plumless", "buckeroo", "007"]  # Two of them share a CRC-32.


def test_texts_come_back_as_they_went_in():
    texts = Texts.of(WORDS[:2]).extended(WORDS[2:])
    assert texts.tolist() == WORDS
    assert texts.take(np.array([2, 1, 0])) == ["Тверская", "", "007"]


def test_find_gives_the_last_position():
    texts = Texts.of(WORDS[:4]).extended(WORDS[4:])
    assert [texts.find(word) for word in WORDS] == [5, 1, 2, 3, 4, 5]
    assert texts.find("7") == texts.find("\ud800") == Texts.of([]).find("") == NONE


def test_coded_texts_hold_each_string_once():
    texts = CodedTexts.of(WORDS).extended(["new", "007", "new"])
    assert texts.tolist() == [*WORDS, "new", "007", "new"]
    assert len(texts.vocabulary) == 6


def test_nul_is_refused():
    with pytest.raises(ValueError, match="NUL"):
        Texts.of(["a\0b"])


def test_finding_many_is_finding_each_even_when_hashes_collide():
    assert crc32(b"plumless") == crc32(b"buckeroo")
    wanted = ["plumless", "buckeroo", "a", "", "absent", "\ud800"]
    for strings in [], ["plumless"], ["a", "plumless", "buckeroo", "", "a"]:
        texts = Texts.of(strings)
        assert texts.find_all(wanted).tolist() == list(map(texts.find, wanted))
