from tests.api.town import town
from tests.storage.samples import plain


def test_an_export_imports_as_the_same_network(manyways, store):
    store.save("town", town())
    assert manyways("export town town.json").stdout == "Wrote version 1 of town to town.json\n"
    manyways("import copy town.json")
    assert plain(store.snapshot("copy").network) == plain(town())


def test_a_failed_export_says_why(manyways, store):
    store.save("town", town())
    for line, advice in [
        ("export twn town.json", "Did you mean 'town'"),
        ("export town town.doc", "geojson"),
        ("export town missing/town.json", "missing"),
    ]:
        result = manyways(line)
        assert result.exit_code == 1
        assert advice in result.stderr
