import pytest

from manyways.storage.network_rows import read_load, write_load
from manyways.storage.postgres import bulk
from tests.storage.samples import CRITERIA, plain, sample_network


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"timetabled": True},
        {"places": 8, "links": 24, "criteria": CRITERIA[:1]},
        {"timetabled": True, "criteria": ()},
        {"places": 1, "links": 0},
        {"places": 0, "links": 0, "timetabled": True},
    ],
    ids=str,
)
def test_a_network_reads_back_exactly(store, monkeypatch, shape):
    monkeypatch.setattr(bulk, "BATCH_ROWS", 8)
    network = sample_network(**shape)
    with store.database.transaction() as connection:
        load_id = write_load(connection, network, lambda done: None)
    with store.database.transaction(frozen=True) as connection:
        assert plain(read_load(connection, load_id)) == plain(network)
