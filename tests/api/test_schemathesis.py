from benchmarks.fuzz import fuzz


def test_generated_requests_get_no_500_and_only_documented_answers():
    assert fuzz("--seed", 0, "--max-examples", 8, "--phases", "examples,fuzzing") == 0
