import pytest

from manyways.formats.osm.tags import duration_s, limit_kmh, metres, percent, tonnes


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("50", 50),
        ("50 km/h", 50),
        ("7,5", 7.5),
        ("30 mph", 48.28),
        ("30mph", 48.28),
        ("10 knots", 18.52),
        ("70;50", 50),
        ("signals;80", 80),
        ("DE:urban", 50),
        ("DE:rural", 100),
        ("RU:urban", 60),
        ("BE-VLG:rural", 70),
        ("DE:zone30", 30),
        ("DE:zone:20", 20),
        ("GB:zone20", 32.19),
        ("GB:nsl_single", 96.56),
        ("walk", 6),
        ("none", 140),
    ],
)
def test_speed_limits(text, kmh):
    assert limit_kmh(text) == pytest.approx(kmh, abs=0.01)


@pytest.mark.parametrize(
    "text", ["0", "signals", "", "-30", "nan", "inf", "9" * 400, "50 furlongs"]
)
def test_what_is_no_speed_limit(text):
    assert limit_kmh(text) is None


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("20", 1200),
        ("0:20", 1200),
        ("1:05:30", 3930),
        ("PT1H5M", 3900),
        ("0", None),
        ("soon", None),
    ],
)
def test_durations(text, seconds):
    assert duration_s(text) == seconds


def test_sizes():
    assert [metres(text) for text in ("2", "1,9 m", "default")] == [2, 1.9, None]
    assert metres("6'6\"") == pytest.approx(1.9812)
    assert [metres(text) for text in ("90 cm", "10 ft", "9" * 400)] == [0.9, 3.048, None]
    weights = [tonnes(text) for text in ("7.5", "3,5t", "800 kg", "10 st", "3 persons")]
    assert weights == pytest.approx([7.5, 3.5, 0.8, 9.0718474, None])
    assert [percent(text) for text in ("-8%", "45°", "up")] == pytest.approx([8, 100, None])
