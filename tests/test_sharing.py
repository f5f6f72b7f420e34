from manyways.kernels import sharing
from manyways.kernels.sharing import in_turn


def test_work_that_another_compiler_is_at_is_left_out_or_comes_last(monkeypatch, tmp_path):
    monkeypatch.setattr(sharing, "cache_directory", lambda: tmp_path)
    other = in_turn(["a"], wait=False)
    assert next(other) == "a"
    assert list(in_turn("abc", wait=False)) == ["b", "c"]
    own = in_turn("abc", wait=True)
    assert [next(own), next(own)] == ["b", "c"]
    other.close()
    assert list(own) == ["a"]


def test_a_compiler_that_is_frozen_is_not_waited_for_for_ever(monkeypatch, tmp_path):
    monkeypatch.setattr(sharing, "cache_directory", lambda: tmp_path)
    monkeypatch.setattr(sharing, "_MAX_WAIT_S", 0.1)
    frozen = in_turn(["a"], wait=False)
    next(frozen)
    assert list(in_turn("ab", wait=True)) == ["b", "a"]
    frozen.close()
