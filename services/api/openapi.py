"""Describing msgspec's records in the API's OpenAPI document."""

from typing import Any

import msgspec
from fastapi import FastAPI


class Schemas:
    """Collects the records that routes mention, and adds them to the document."""

    def __init__(self, app: FastAPI) -> None:
        self._components: dict[str, Any] = {}
        generate = app.openapi

        def with_records() -> dict[str, Any]:
            document = generate()
            document.setdefault("components", {}).setdefault("schemas", {}).update(self._components)
            return document

        app.openapi = with_records  # type: ignore[method-assign]

    def of(self, *kinds: Any) -> dict[str, Any]:
        """The schema of a value of any of the types."""
        schemas, components = msgspec.json.schema_components(
            kinds, ref_template="#/components/schemas/{name}"
        )
        self._components |= components
        return schemas[0] if len(schemas) == 1 else {"anyOf": list(schemas)}

    def response(self, description: str, *kinds: Any) -> dict[str, Any]:
        return {
            "description": description,
            "content": {"application/json": {"schema": self.of(*kinds)}},
        }

    def body(self, kind: Any) -> dict[str, Any]:
        content = {"application/json": {"schema": self.of(kind)}}
        return {"requestBody": {"required": True, "content": content}}
