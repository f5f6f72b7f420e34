import random

import pytest

from manyways.errors import InvalidInputError
from manyways.formats.segment_speeds import read_speeds


def rows(content):
    feed = read_speeds(content.encode() if isinstance(content, str) else content)
    return list(
        zip(feed.speeds.start, feed.speeds.end, feed.speeds.kmh, strict=True)
    ), feed.warnings


@pytest.mark.parametrize(
    "content",
    [
        '7,8,0.5,2,"a quote; never closed\n8,9,30\n',
        '"7","8","0.5"\r\n"8","9","30"\r\n',
        '7,8,"0,5"\n8,9,30\n',
        "7;8;0,5\n;;\n8;9;30",
        "7\t8\t0,5\n8\t9\t30".encode("utf-16"),
        "sep=;\nfrom;to;speed (km/h)\n7 ; 8 ; 0.5\r8;9;30".encode("utf-8-sig"),
        "Speeds of 5 May,,\n\n7.0,8.0,0.5\n8,9,30",
        "7  8  0.5\n8  9  30",
    ],
)
def test_a_feed_reads_the_same_however_it_was_saved(content):
    assert rows(content) == ([(7, 8, 0.5), (8, 9, 30)], [])


@pytest.mark.parametrize("content", ['"1,000,007",8,5', "1.000.007;8;5", "1\xa0000\xa0007\t8\t5"])
def test_an_id_may_have_its_thousands_marked(content):
    assert rows(content) == ([(1_000_007, 8, 5)], [])


def test_a_decimal_comma_never_closes_a_road():
    found, (warning,) = rows("1,2,0.0,5\n2,3,0,5\n3,4,15,5\n4,5,0\n5,6,0,,closed")
    assert [kmh for _, _, kmh in found] == [0, 0.5, 15, 0, 0]
    assert "On line 2 and 1 more, the fourth column" in warning


@pytest.mark.parametrize("first", ["from,to,speed (mph)", "speed,from,to", "1.2E+09,2,30"])
def test_what_would_be_misread_is_refused(first):
    with pytest.raises(InvalidInputError, match="Line 1"):
        rows(f"{first}\n1,2,30")


@pytest.mark.parametrize(("ending", "last"), [("\n", "\n"), ("\r\n", "")])
def test_a_plain_feed_is_read_as_it_would_be_line_by_line(ending, last):
    rng = random.Random(0)
    speeds = ["0", "0.0", "7", "015", "33.333333333333336", "2000"]
    rows = [f"{rng.randrange(10**18)},{row},{rng.choice(speeds)}" for row in range(4000)]
    plain = (ending.join(rows) + last).encode()
    quick, slow = read_speeds(plain), read_speeds(plain + b"\n# Not plain")
    assert [each.tolist() for each in (*quick.speeds, quick.lines)] == [
        each.tolist() for each in (*slow.speeds, slow.lines)
    ]
    with pytest.raises(InvalidInputError, match="Line 2"):
        read_speeds(b"1,2,30\n2,3,2001\n")
