"""The OpenAPI document's examples, and the page that shows them."""

import jsonschema_rs
from playwright.sync_api import expect

METHODS = ("get", "post", "put", "patch", "delete")


def operations(document):
    for path, item in document["paths"].items():
        for method in METHODS:
            if operation := item.get(method):
                parameters = [*item.get("parameters", ()), *operation.get("parameters", ())]
                yield method, path, operation, parameters


def test_every_endpoint_has_examples_that_fit_their_schemas(client):
    document, faults = client.get("/openapi.json").json, []
    for method, path, operation, parameters in operations(document):
        where = f"{method} {path}"
        needed = [each for each in parameters if each.get("required")]
        faults += [f"{where}: {each['name']}" for each in needed if example_of(each) is None]
        answers = {code: each for code, each in operation["responses"].items() if code != "default"}
        for part, body in (answers | {"body": operation.get("requestBody", {})}).items():
            if part.startswith("2") and part != "204" and "content" not in body:
                faults.append(f"{where}: {part} has no content")
            for mimetype, form in body.get("content", {}).items():
                schema = form["schema"] | {"components": document["components"]}
                if example_of(form) is None or not jsonschema_rs.is_valid(schema, example_of(form)):
                    faults.append(f"{where}: {part} as {mimetype}")
    assert faults == []
    assert len(list(operations(document))) > 25


def example_of(part):
    return part.get("example", part["schema"].get("example"))


def test_the_schemas_are_valid_and_only_admin_operations_need_the_token(client):
    document = client.get("/openapi.json").json
    for schema in document["components"]["schemas"].values():
        jsonschema_rs.meta.validate(schema)
    for _, path, operation, _ in operations(document):
        assert operation["summary"]
        assert ("security" in operation) == path.startswith("/v1/admin")


def test_the_examples_that_change_nothing_work_on_the_demo(demo_server):
    document, statuses = demo_server.request("GET", "/openapi.json").json(), {}
    for method, path, operation, parameters in operations(document):
        if path.startswith(("/v1/networks", "/osrm")) and not path.endswith("watches"):
            given = {each["name"]: example_of(each) for each in parameters if each.get("required")}
            query = {name: value for name, value in given.items() if f"{{{name}}}" not in path}
            form = operation.get("requestBody", {}).get("content", {}).get("application/json")
            body = form and example_of(form)
            response = demo_server.request(method, path.format(**given), params=query, json=body)
            statuses[path] = response.status_code
    assert statuses == dict.fromkeys(statuses, 200)
    assert len(statuses) > 10


def test_the_page_needs_no_internet_and_can_send_a_request(page, demo_server):
    page.goto(f"{demo_server.url}/docs")
    page.get_by_text("Find every best trade-off between some criteria.").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table tbody .response-col_status")).to_have_text("200")
