import threading

from manyways.caching import cached_property


class Work:
    def __init__(self, compute):
        self._compute = compute

    @cached_property
    def result(self):
        return self._compute()


def test_a_property_is_worked_out_once():
    work = Work(object)
    assert work.result is work.result


def test_one_object_does_not_wait_for_the_property_of_another():
    begun, may_end = threading.Event(), threading.Event()
    slow = Work(lambda: (begun.set(), may_end.wait(5)))
    thread = threading.Thread(target=lambda: slow.result)
    thread.start()
    begun.wait(5)
    assert Work(lambda: "quick").result == "quick"
    may_end.set()
    thread.join()
    assert slow.result == (None, True)
