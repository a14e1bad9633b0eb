import mimetypes

from clients import client_of
from support import ROOT

# RFC 9239 for scripts, and the IANA registry for the others.
EXPECTED = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}


def test_every_file_of_the_page_has_its_media_type_whatever_the_system_says(new_fleet, monkeypatch):
    mimetypes.guess_type("reads the system's table.js")
    for ending in EXPECTED:
        monkeypatch.setitem(mimetypes.types_map, ending, "application/x-wrong")
    client, folder = client_of(new_fleet()), ROOT / "services/room/static"
    routes = {f"/static/{file.relative_to(folder)}": file.suffix for file in folder.rglob("*.*")}
    for route, ending in (routes | {"/": ".html"}).items():
        assert client.get(route).headers["content-type"].split(";")[0] == EXPECTED[ending], route
