"""Every request and every Python example in the README and the docs is run as it is written.

In a `sh` block each command with `curl` in it is run, in page order and in one shell, against a
service with the demo. In the tutorial every command is. A request must succeed, unless it ends
with a comment that begins with a status, as in `# 422`. A `json` block straight after a `sh` block
is part of the last request's answer. The `python` blocks of a page are run as one program.
"""

import json
import re
import shlex
import shutil
import subprocess
from dataclasses import fields
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

import pytest

from manyways.planning.alternatives.query import ALGORITHMS as FOR_ALTERNATIVES
from manyways.planning.ranking.plan import ALGORITHMS as FOR_RANKING
from manyways.search.pareto.solve import ALGORITHMS as FOR_FRONTS
from manyways.settings import Settings
from tests.databases import TOKEN
from tests.serving import MANYWAYS, environment_of, serving

ROOT = Path(__file__).parent.parent
SOURCE = ROOT / "service" / "manyways"
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "benchmarks" / "README.md", *sorted(DOCS.glob("*.md"))]
SHOWN_URL = "http://127.0.0.1:8000"

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
_CURL = re.compile(r"(?:^|[\s(])curl\s")
_SHELL_AND_ANSWER = re.compile(
    r"^ *```sh\n(.*?)^ *```$(?:\s*```json\n(.*?)^```$)?", re.MULTILINE | re.DOTALL
)
# Whatever address a page shows, the connection goes to the service under test.
_PRELUDE = """set -eu -o pipefail
curl() {{ command curl -q -sS --noproxy '*' --connect-to ::{address} --max-time 100 \\
  --dump-header "headers.$NUMBER" "$@"; }}
manyways() {{ {manyways} "$@"; }}
"""


class Command(NamedTuple):
    text: str
    answer: dict | None = None


def blocks(page, language=None):
    found = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [dedent(text) for kind, text in found if language in (None, kind)]


def is_whole(command):
    """Say whether a command ends here, and not in quotes, in a here-document or after `|`."""
    if here := re.search(r"<<'(\w+)'", command):
        return command.endswith(f"\n{here[1]}")
    try:
        shlex.split(command, comments=True)
    except ValueError:
        return False
    return not command.endswith("|")


def commands(block):
    lines = []
    for line in block.splitlines():
        lines.append(line)
        if is_whole(command := "\n".join(lines)):
            yield command
            lines = []
    assert not lines, f"A command is left open: {lines}"


def commands_to_run(page):
    found = []
    for block, answer in _SHELL_AND_ANSWER.findall(page.read_text(encoding="utf-8")):
        *others, last = commands(dedent(block))
        found += [*map(Command, others), Command(last, json.loads(answer) if answer else None)]
    return [each for each in found if page.name == "tutorial.md" or _CURL.search(each.text)]


def pages_with(find):
    pages = list(filter(find, PAGES))
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def is_part_of(shown, real):
    """Say whether JSON is what a page shows of it. Only the fields of objects may be left out."""
    if isinstance(shown, dict) and isinstance(real, dict):
        return all(name in real and is_part_of(shown[name], real[name]) for name in shown)
    if isinstance(shown, list) and isinstance(real, list):
        return len(shown) == len(real) and all(map(is_part_of, shown, real))
    return shown == real


def failures(to_run, url, installation, folder):
    """Run commands, and describe each that does not get the status and answer that it shows."""
    script = _PRELUDE.format(address=url.removeprefix("http://"), manyways=shlex.join(MANYWAYS))
    for number, command in enumerate(to_run):
        script += f"NUMBER={number}\n{{ {command.text}\n}} >output.{number}\n"
    environment = environment_of(installation)
    shell = subprocess.run(
        ["bash", "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    found = [shell.stderr or "The shell failed."] if shell.returncode else []
    for number, (request, answer) in enumerate(to_run):
        if not _CURL.search(request):
            continue
        headers, output = folder / f"headers.{number}", folder / f"output.{number}"
        if not headers.exists():
            return [*found, f"{request}\nwas not sent"]
        status = [None, *re.findall(r"^HTTP/\S+ (\d+)", headers.read_text(), re.MULTILINE)][-1]
        shown = re.search(r"# (\d\d\d)\b.*\Z", request)
        if not re.fullmatch(shown[1] if shown else r"2\d\d", status or ""):
            found.append(f"{request}\nanswered {status}: {output.read_text()[:500]}")
        elif answer and not is_part_of(answer, json.loads(output.read_text())):
            found.append(f"{request}\nshows {answer}\nbut answered {output.read_text()[:2000]}")
    return found


@pytest.fixture(scope="module")
def installation(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    return Settings(data_dir=folder, database_url=new_database(), admin_token=TOKEN)


@pytest.fixture(scope="module")
def url(installation):
    """Of a service of its own, since pages change the demo."""
    with serving(installation, "--demo", "--workers", "1") as server:
        yield server.url


needs_curl = pytest.mark.skipif(not shutil.which("curl"), reason="curl is not on the PATH")


@needs_curl
@pages_with(commands_to_run)
def test_requests(page, url, installation, tmp_path):
    found = failures(commands_to_run(page), url, installation, tmp_path)
    assert not found, "\n\n".join(found)


@needs_curl
def test_a_wrong_status_or_answer_is_noticed(url, installation, tmp_path):
    missing, demo = (f"curl {SHOWN_URL}/v1/networks/{name}" for name in ("none", "helsinki-car"))
    to_run = [
        Command(f"{missing}  # 404, as it should"),
        Command(missing),
        Command(demo, {"profile": "car"}),
        Command(demo, {"profile": "bike"}),
    ]
    wrong_status, wrong_answer = failures(to_run, url, installation, tmp_path)
    assert "answered 404" in wrong_status
    assert "shows {'profile': 'bike'}" in wrong_answer


@pages_with(lambda page: blocks(page, "python"))
def test_python(page, url, installation, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in (environment_of(installation) | {"no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    names = {"__name__": "__main__"}
    for number, block in enumerate(blocks(page, "python"), start=1):
        exec(compile(block.replace(SHOWN_URL, url), f"{page.name}, block {number}", "exec"), names)


def test_no_request_stands_where_it_would_not_be_run():
    for page in PAGES:
        elsewhere = set(blocks(page)) - set(blocks(page, "sh"))
        assert not [block for block in elsewhere if _CURL.search(block)], page.name


def test_every_setting_has_a_row_with_its_default():
    text = (DOCS / "configuration.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"^\| `MANYWAYS_(\w+)` \| ([^|]+) \|", text, re.MULTILINE))
    for setting in fields(Settings):
        shown = rows[setting.name.upper()]
        if type(setting.default) is int and setting.name != "workers":
            assert shown == str(setting.default), setting.name


@pages_with(lambda page: True)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def paths_named_on(page):
    """Return the files and packages that a page names in code spans, such as `search/beam.py`."""
    text = _BLOCK.sub("", page.read_text(encoding="utf-8"))
    paths = re.findall(r"`([\w./]+\.(?:py|js|conf)|\w+/[\w/]+/)`", text)
    modules = re.findall(r"python -m ((?:benchmarks|tests)(?:\.[a-z_]+)+)", text)
    return paths + [module.replace(".", "/") + ".py" for module in modules]


@pages_with(paths_named_on)
def test_the_modules_that_a_page_names_exist(page):
    paths = paths_named_on(page)
    assert not [path for path in paths if not ((SOURCE / path).exists() or (ROOT / path).exists())]


def test_the_pages_that_the_code_names_exist():
    files = [ROOT / "docker-compose.yml", ROOT / "Dockerfile", *(ROOT / "deploy").iterdir()]
    files += [*SOURCE.rglob("*.py"), *SOURCE.glob("web/*"), *(ROOT / "benchmarks").rglob("*.py")]
    text = "".join(file.read_text(encoding="utf-8") for file in files if file.is_file())
    named = set(re.findall(r"docs/(\w+\.md)", text))
    assert named
    assert named <= {page.name for page in PAGES}


def test_every_algorithm_that_a_request_can_name_has_a_row():
    rows = re.findall(r"^\| ([^|]+) \|", (DOCS / "algorithms.md").read_text("utf-8"), re.MULTILINE)
    named = {*FOR_ALTERNATIVES, *FOR_RANKING, *FOR_FRONTS} - {"auto"}
    assert named <= set(re.findall(r"`(\w+)`", " ".join(rows)))
