import shlex
import socket
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from click.testing import CliRunner

from manyways.cli import main
from manyways.storage.store import Store
from tests.api.town import town
from tests.serving import environment_of, serving

TRIP = {"from": "a", "to": "7", "criteria": ["time"]}


def test_it_serves_from_its_own_database_and_leaves_nothing_running(settings):
    with tempfile.TemporaryDirectory(prefix="manyways tests ") as folder:
        embedded = replace(settings, data_dir=Path(folder), database_url=None, admin_token=None)
        with serving(embedded, "--workers", "2") as server:
            assert server.request("GET", "/readyz").status_code == 200
            for version in (1, 2):
                with Store(embedded) as importer:
                    importer.save("town", town())
                for _ in range(6):
                    answer = server.request("POST", "/v1/networks/town/routes/pareto", json=TRIP)
                    assert (answer.json()["version"], answer.json()["front"]) == (version, [[20]])
            token = (embedded.data_dir / "admin-token").read_text().strip()
            assert f"{folder}/admin-token" in server.output
            assert token not in server.output
            headers = {"Authorization": f"Bearer {token}"}
            deleted = server.request("DELETE", "/v1/admin/networks/town", headers=headers)
            assert deleted.status_code == 204
        assert server.process.returncode == 0
        assert not (embedded.data_dir / "postgres/postmaster.pid").exists()


def test_the_demo_is_loaded_once_and_prints_a_request_that_shows_a_trade_off(serve, store):
    store.save("helsinki-car", town())
    server = serve("--demo", "--workers", "1")
    assert store.names() == [f"helsinki-{each}" for each in ("bike", "car", "foot", "transit")]
    assert store.snapshot("helsinki-car").version == 1
    _, url, *_, body = shlex.split(server.output[server.output.index("curl ") :])
    answer = server.request("POST", url.removeprefix(server.url), data=body).json()
    assert (answer["criteria"], answer["complete"]) == (["time", "stress"], True)
    assert len(answer["front"]) > 1


def test_starting_loads_no_heavy_library():
    script = "import sys, manyways.cli.serve; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"osmnx", "pandas", "matplotlib", "scipy.sparse", "networkx", "osmium", "rasterio"}
    assert "flask" in loaded
    assert not heavy.intersection(loaded)


def test_a_taken_port_is_named_before_any_other_work(settings):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = CliRunner(env=environment_of(settings)).invoke(main, f"serve --port {port}")
    assert result.exit_code == 1
    assert result.output.startswith(f"Error: Port {port} is taken.")


def test_a_bad_setting_is_named():
    result = CliRunner(env={"MANYWAYS_THREADS": "many"}).invoke(main, "serve")
    assert result.exit_code == 1
    assert result.output == "Error: MANYWAYS_THREADS must be a whole number above 0, not 'many'.\n"
