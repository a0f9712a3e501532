"""A read-only stand-in for the Hub on loopback, enough for the real client to download from."""

import hashlib
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from tests.support.commands import files_in

COMMIT = "1" * 40


@contextmanager
def serving(repos):
    """`repos` maps ids to folders. Yields the environment that points a fresh process at them."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            parts = [part for part in unquote(address.path).split("/") if part]
            is_api = parts[0] == "api"
            parts = parts[2:] if is_api else parts[1:] if parts[0] == "datasets" else parts
            repo, rest = "/".join(parts[:2]), parts[2:]
            if repo not in repos:
                return self.reply(404, b"{}", {"X-Error-Code": "RepoNotFound"})
            folder = repos[repo]
            if is_api and rest[:1] in ([], ["revision"]):
                siblings = [{"rfilename": name} for name in files_in(folder)]
                return self.reply(200, json.dumps({"id": repo, "sha": COMMIT, "siblings": siblings}).encode())
            if is_api and rest[0] == "paths-info":
                wanted = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["paths"]
                found = [entry(folder, folder / name) for name in wanted if (folder / name).exists()]
                return self.reply(200, json.dumps(found).encode())
            path = folder.joinpath(*rest[2:])
            if is_api and rest[0] == "tree" and path.is_dir():
                below = path.rglob("*") if "recursive=true" in address.query.lower() else path.iterdir()
                return self.reply(200, json.dumps([entry(folder, child) for child in sorted(below)]).encode())
            if not path.is_file():
                return self.reply(404, b"{}", {"X-Error-Code": "EntryNotFound"})
            content = path.read_bytes()
            return self.reply(200, content, {"ETag": f'"{hashlib.sha1(content).hexdigest()}"'})

        do_HEAD = do_POST = do_GET

        def reply(self, status, body, headers=None):
            self.send_response(status)
            for name, value in {"Content-Length": len(body), "X-Repo-Commit": COMMIT, **(headers or {})}.items():
                self.send_header(name, str(value))
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield {
                "HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
                "HF_HUB_OFFLINE": "0",
                "HF_UPDATE_DOWNLOAD_COUNTS": "0",
                "NO_PROXY": "127.0.0.1",
            }
        finally:
            server.shutdown()


def entry(root, path):
    name = path.relative_to(root).as_posix()
    if path.is_dir():
        return {"type": "directory", "path": name, "oid": COMMIT, "size": 0}
    content = path.read_bytes()
    return {"type": "file", "path": name, "oid": hashlib.sha1(content).hexdigest(), "size": len(content)}
