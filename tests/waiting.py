import time


def wait_until(condition, timeout_s=60):
    """Return the first true value of `condition()`, for things that another process does."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout_s} s"
        time.sleep(0.05)
    return value
