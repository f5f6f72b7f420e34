"""Every request and every Python example in the README and the docs is run as it is written.

In a `sh` block each command with `curl` in it is run, in page order and in one shell, against a
service with the demo. It must succeed, unless it ends with a comment that begins with a status, as
in `# 422`. The `python` blocks of a page are run in order, as one program.
"""

import os
import re
import shlex
import shutil
import subprocess
from dataclasses import fields
from pathlib import Path
from textwrap import dedent

import pytest

from manyways.settings import Settings
from tests.databases import TOKEN
from tests.serving import environment_of, serving

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHOWN_URL = "http://127.0.0.1:8000"

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
_CURL = re.compile(r"(?:^|[\s(])curl\s")
# Whatever address a page shows, the connection goes to the service under test.
_PRELUDE = """set -eu -o pipefail
curl() {{ command curl -q -sS --noproxy '*' --connect-to ::{address} --max-time 100 \\
  --dump-header "headers.$NUMBER" "$@"; }}
"""


def blocks(page, language=None):
    found = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [dedent(text) for kind, text in found if language in (None, kind)]


def commands(block):
    """Yield a block's commands, which go on over lines inside quotes and after `\\` or `|`."""
    command = ""
    for line in block.splitlines():
        command += line
        try:
            shlex.split(command, comments=True)
        except ValueError:
            command += "\n"
            continue
        if command.endswith("|"):
            command += "\n"
        else:
            yield command
            command = ""
    assert not command, f"A quote is left open: {command}"


def requests_on(page):
    return [each for block in blocks(page, "sh") for each in commands(block) if _CURL.search(each)]


def pages_with(find):
    return pytest.mark.parametrize("page", list(filter(find, PAGES)), ids=lambda page: page.name)


def failures(requests, url, folder):
    """Run requests, and describe each that does not get the status that it shows."""
    script = _PRELUDE.format(address=url.removeprefix("http://")) + "".join(
        f"NUMBER={number}\n{{ {request}\n}} >output.{number}\n"
        for number, request in enumerate(requests)
    )
    environment = {"PATH": os.environ["PATH"], "MANYWAYS_ADMIN_TOKEN": TOKEN}
    shell = subprocess.run(
        ["bash", "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    found = [shell.stderr or "The shell failed."] if shell.returncode else []
    for number, request in enumerate(requests):
        headers, output = folder / f"headers.{number}", folder / f"output.{number}"
        if not headers.exists():
            return [*found, f"{request}\nwas not sent"]
        status = [None, *re.findall(r"^HTTP/\S+ (\d+)", headers.read_text(), re.MULTILINE)][-1]
        shown = re.search(r"# (\d\d\d)\b.*\Z", request)
        if not re.fullmatch(shown[1] if shown else r"2\d\d", status or ""):
            found.append(f"{request}\nanswered {status}: {output.read_text()[:500]}")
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
@pages_with(requests_on)
def test_requests(page, url, tmp_path):
    assert not (found := failures(requests_on(page), url, tmp_path)), "\n\n".join(found)


@needs_curl
def test_a_wrong_request_is_noticed(url, tmp_path):
    missing = f"curl {SHOWN_URL}/v1/networks/none"
    (found,) = failures([f"{missing}  # 404, as it should", missing], url, tmp_path)
    assert "answered 404" in found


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
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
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
