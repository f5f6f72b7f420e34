"""What a newer OpenAPI document takes away from the clients of an older one.

`python -m tests.api.compatibility` writes today's document over the committed one, unless it takes
something away.
"""

import json
import sys
import tempfile
from pathlib import Path

from manyways.api.app import create_app
from manyways.settings import Settings
from manyways.storage.store import Store

COMMITTED = Path(__file__).parents[2] / "docs" / "openapi.json"

_FLOORS, _CEILINGS = ("minimum", "minItems", "minLength"), ("maximum", "maxItems", "maxLength")


def breaks(old, new):
    """Return a line for each thing that a client of `old` cannot rely on under `new`."""
    return list(_Comparison(old, new).paths())


class _Comparison:
    def __init__(self, old, new):
        self._old, self._new = old, new

    def paths(self):
        for path, item in self._old["paths"].items():
            for method in item.keys() - {"parameters"}:
                if operation := self._new["paths"].get(path, {}).get(method):
                    yield from self._operation(f"{method} {path}", item[method], operation)
                else:
                    yield f"{method} {path} is gone"

    def _operation(self, where, old, new):
        if "security" in new and "security" not in old:
            yield f"{where} needs a token"
        yield from self._schema(where, *map(_parameters_as_object, (old, new)), sent=True)
        yield from self._content(where, old.get("requestBody"), new.get("requestBody"), sent=True)
        for status, answer in old["responses"].items():
            yield from self._content(f"{where} {status}", answer, new["responses"].get(status))

    def _content(self, where, old, new, *, sent=False):
        if old is not None and new is None:
            yield f"{where} is gone"
            return
        old, new = self._resolved(old or {}, new or {})
        for mimetype, form in old.get("content", {}).items():
            if kept := new.get("content", {}).get(mimetype):
                yield from self._schema(where, form["schema"], kept["schema"], sent=sent)
            else:
                yield f"{where}: {mimetype} is gone"

    def _schema(self, where, old, new, *, sent):
        """What is `sent` must go on being accepted. What is answered must go on being expected."""
        old, new = self._resolved(old, new)
        narrow, wide = (old, new) if sent else (new, old)
        for keyword in "type", "enum":
            # An answer may come to hold further names, of algorithms or of reasons.
            fixed = keyword in wide and (sent or keyword == "type")
            if fixed and not _set(narrow.get(keyword, "any")) <= _set(wide[keyword]):
                yield f"{where}: its {keyword} has changed"
        for keywords, sign in (_FLOORS, 1), (_CEILINGS, -1):
            for keyword in wide.keys() & keywords:
                if keyword not in narrow or sign * narrow[keyword] < sign * wide[keyword]:
                    yield f"{where}: its {keyword} has changed"
        if sent and "default" in old and old["default"] != new.get("default"):
            yield f"{where}: its default has changed"
        for name in set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"{where}.{name} is {'now' if sent else 'no longer'} required"
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self._schema(
                    f"{where}.{name}", field, new["properties"][name], sent=sent
                )
            else:
                yield f"{where}.{name} is gone"
        for keyword in "items", "additionalProperties":
            if isinstance(old.get(keyword), dict) and isinstance(new.get(keyword), dict):
                yield from self._schema(f"{where}[]", old[keyword], new[keyword], sent=sent)
        for form in _forms(old):
            if all(any(self._schema("", form, kept, sent=sent)) for kept in _forms(new) or [new]):
                yield f"{where}: one of its forms has changed"

    def _resolved(self, old, new):
        return _resolved(self._old, old), _resolved(self._new, new)


def _resolved(document, part):
    if len(part.get("allOf", ())) == 1:
        part = part["allOf"][0]
    if "$ref" not in part:
        return part
    *_, kind, name = part["$ref"].split("/")
    return document["components"][kind][name]


def _forms(schema):
    return schema.get("oneOf", []) + schema.get("anyOf", [])


def _set(value):
    return set(value) if isinstance(value, list) else {value}


def _parameters_as_object(operation):
    parameters = operation.get("parameters", [])
    return {
        "properties": {each["name"]: each.get("schema", {}) for each in parameters},
        "required": [each["name"] for each in parameters if each.get("required")],
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), log_requests=False)
        with Store(settings) as store:
            current = create_app(store, settings).test_client().get("/openapi.json").json
    if COMMITTED.exists() and (found := breaks(json.loads(COMMITTED.read_text()), current)):
        sys.exit("\n".join(["This would break clients:", *found]))
    COMMITTED.write_text(json.dumps(current, indent=1, sort_keys=True) + "\n")
