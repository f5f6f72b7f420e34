import socket
import threading

from manyways.server import worker
from manyways.server.worker import AcceptBalancer


def test_a_new_worker_takes_the_index_that_is_free():
    assert [AcceptBalancer(3).free_index(taken) for taken in ([], [0, 2], [0, 1, 2])] == [0, 1, 0]


def test_the_busier_worker_waits_until_the_other_has_taken_the_connection(monkeypatch):
    monkeypatch.setattr(worker, "_YIELD_S", 600)
    workers = AcceptBalancer(2)
    workers.report(0, 1)
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()),
    ):
        busier = threading.Thread(target=workers.yield_connection, args=(0, listener), daemon=True)
        busier.start()
        workers.yield_connection(1, listener)
        busier.join(0.05)
        assert busier.is_alive()
        listener.accept()[0].close()
        busier.join(60)
        assert not busier.is_alive()
