import jsonschema_rs


def test_every_endpoint_is_documented_with_examples_that_fit(client):
    document = client.get("/openapi.json").json
    operations = [
        (path, operation)
        for path, item in document["paths"].items()
        for key, operation in item.items()
        if key != "parameters"
    ]
    assert len(operations) > 5
    for schema in document["components"]["schemas"].values():
        jsonschema_rs.meta.validate(schema)
    for path, operation in operations:
        assert operation["summary"]
        assert ("security" in operation) == path.startswith("/v1/admin")
        for part in (operation.get("requestBody", {}), *operation["responses"].values()):
            for mimetype, content in part.get("content", {}).items():
                if mimetype == "application/json":
                    schema = content["schema"] | {"components": document["components"]}
                    jsonschema_rs.validate(schema, content["example"])


def test_the_reference_page_needs_no_other_host(client):
    page = client.get("/docs")
    assert "/openapi.json" in page.text
    assert "://" not in page.text.replace("http://localhost", "")
    with client.get("/docs/swagger-ui-bundle.js") as script:
        assert script.status_code == 200
