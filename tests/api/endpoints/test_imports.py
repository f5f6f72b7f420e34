import fcntl
import io
import os
import uuid

import psutil

from manyways.api.endpoints import imports
from manyways.storage import jobs
from tests.api.town import town
from tests.ascii_map import AsciiMap
from tests.serving import faults
from tests.waiting import wait_until

PATH = "/v1/admin/networks/town/imports"
ARCS = ("arcs.csv", b"from,to,time,quality\na,b,300,4\nb,c,120,2\n")
PLACES = ("maps/places.csv", b"id,lat,lon\na,60,24\nb,60,24.1\nc,60,24.2\n")


def upload(admin, *files, **form):
    parts = [(io.BytesIO(content), name) for name, content in files]
    return admin.post(PATH, data={"file": parts, **form}, content_type="multipart/form-data")


def finished(admin, accepted, settings):
    assert accepted.status_code == 202, accepted.text
    wait_until(lambda: admin.get(accepted.location).json["finished_at"], 600)
    wait_until(lambda: not list(settings.folder("uploads").iterdir()) and not job_processes())
    return admin.get(accepted.location).json


def job_processes():
    def is_job(child):
        try:
            return "import_job" in " ".join(child.cmdline())
        except psutil.NoSuchProcess:
            return False

    return list(filter(is_job, psutil.Process().children()))


def test_an_upload_may_carry_a_profile_but_not_name_a_path(admin, settings, tmp_path):
    street = ("map.osm", AsciiMap("a-b", {"ab": "highway=service"}).xml().encode())
    toml = b'extends = "bike"\n[criteria.sun]\notherwise = 1\n'
    (tmp_path / "mine.toml").write_bytes(toml)
    assert upload(admin, street, profile=str(tmp_path / "mine.toml")).status_code == 422
    wrong = upload(admin, street, profile=(io.BytesIO(toml + b"unit = 3"), "mine.toml"))
    assert wrong.status_code == 422
    assert wrong.json["detail"].startswith("mine.toml, line 4, criteria.sun.unit")

    job = finished(admin, upload(admin, street, profile=(io.BytesIO(toml), "mine.toml")), settings)
    network = admin.get("/v1/networks/town").json
    assert (job["error"], network["profile"]) == (None, "bike")
    assert "sun" in [criterion["name"] for criterion in network["criteria"]]


def test_files_and_options_replace_a_network(admin, store, settings):
    store.save("town", town())
    accepted = upload(admin, ARCS, PLACES, aggregate="quality=min", two_way="true", profile="")
    job = finished(admin, accepted, settings)
    assert (job["status"], job["version"], job["error"]) == ("succeeded", 2, None)
    assert job["files"] == ["arcs.csv", "places.csv"]
    assert job["report"]["kept"]
    assert admin.get(PATH).json == {"imports": [job]}
    network = admin.get("/v1/networks/town").json
    assert (network["arc_count"], network["bbox"]) == (4, [24, 60, 24.2, 60])
    assert network["criteria"][1]["aggregate"] == "min"


def test_a_faulty_file_fails_the_job_and_the_old_network_stays(admin, store, settings):
    store.save("town", town())
    accepted = upload(admin, ("../arcs.csv", b"from,to,time\na,b,1\nb,c,-5\n"))
    job = finished(admin, accepted, settings)
    assert (job["status"], job["version"], store.snapshot("town").version) == ("failed", None, 1)
    assert list(job["error"]["errors"]) == ["arcs.csv, line 3, column time"]


def test_a_job_whose_process_is_killed_is_marked_failed(admin, store, settings):
    with (settings.folder() / "imports.lock").open("a") as another_import:
        fcntl.flock(another_import, fcntl.LOCK_EX)
        accepted = upload(admin, ARCS)
        (process,) = wait_until(job_processes)
        process.kill()
        job = finished(admin, accepted, settings)
    assert (job["status"], job["error"]["code"], store.names()) == ("failed", "import_died", [])


def test_a_bad_upload_is_refused_at_once(admin, settings):
    for response, field in [
        (upload(admin), "file"),
        (upload(admin, file="roads.pbf"), "file.0"),
        (upload(admin, ("..", b"x")), "file.0"),
        (upload(admin, ARCS, ARCS), "file"),
        (upload(admin, ARCS, profile="boat"), "profile"),
        (upload(admin, ARCS, aggregate="quality"), "aggregate"),
        (upload(admin, ARCS, encoding="morse"), "encoding"),
        (upload(admin, ARCS, twoway="1"), "twoway"),
    ]:
        assert list(faults(response)) == [field]
    faults(admin.post(PATH, json={}), 415)
    faults(admin.get(f"{PATH}/{uuid.uuid4()}"), 404, "unknown_import")
    assert admin.get(PATH).json == {"imports": []}
    assert not list(settings.folder("uploads").iterdir())


def test_a_long_queue_turns_uploads_away(admin, store):
    for _ in range(imports.MAX_UNFINISHED):
        jobs.create(store.database, uuid.uuid4(), "other", [])
    response = upload(admin, ARCS)
    faults(response, 429)
    assert "Retry-After" in response.headers


def test_an_upload_clears_away_the_files_of_dead_jobs_only(admin, store, settings, monkeypatch):
    monkeypatch.setattr(imports, "launch", lambda task, database: None)
    waiting, dead = upload(admin, ARCS).json["id"], str(uuid.uuid4())
    for name in (waiting, dead):
        os.utime(settings.folder(f"uploads/{name}"), (0, 0))
    newest = upload(admin, ARCS).json["id"]
    assert {each.name for each in settings.folder("uploads").iterdir()} == {waiting, newest}
