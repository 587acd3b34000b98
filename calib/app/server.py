"""`calib app`: the page on 127.0.0.1, with a workspace for each tab of the browser."""

import os
import secrets
import signal
import socket
import tempfile
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI, HTTPException
from fastapi.responses import FileResponse
from nicegui import app, ui

from calib.app.guard import Guard
from calib.app.views.page import page
from calib.app.workers import Workers
from calib.app.workspace import Workspace
from calib.errors import InputError

PATIENCE = 60.0  # seconds for which a browser may be out of touch


def serve(port: int, browser: bool) -> None:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        why = os.strerror(error.errno or 0)
        raise InputError(f"Port {port} cannot be used ({why}). Choose another with --port, or leave it out.") from None
    key, port = secrets.token_hex(16), listener.getsockname()[1]
    address = f"http://127.0.0.1:{port}/?key={key}"
    print(f"calib is at {address}", "Keep this window open while you work. Ctrl-C stops it.", sep="\n", flush=True)
    if browser:
        app.on_startup(lambda: webbrowser.open(address))
    config = uvicorn.Config(Guard(_site(key), key, port), log_level="error", timeout_graceful_shutdown=1)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it tidies up either way
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def _site(key: str) -> FastAPI:
    scratch, workers, workspaces = tempfile.TemporaryDirectory(prefix="calib-"), Workers(), dict[str, Workspace]()

    @ui.page("/")
    async def index() -> None:
        client = ui.context.client
        await client.connected(PATIENCE)
        if (tab := str(client.tab_id)) not in workspaces:  # a tab keeps its id when it is reloaded
            workspaces[tab] = Workspace(Path(tempfile.mkdtemp(dir=scratch.name)), f"/{key}/files", workers)
        page(workspaces[tab])

    @app.get("/files/{token}/{name}")
    def file(token: str, name: str) -> FileResponse:
        for workspace in workspaces.values():
            if (path := workspace.offered.get(token)) and path.name == name:
                return FileResponse(path, headers={"Content-Security-Policy": "sandbox"})
        raise HTTPException(404)

    app.on_startup(workers.warm)
    app.on_shutdown(workers.stop)
    app.on_shutdown(scratch.cleanup)
    site = FastAPI(openapi_url=None)
    appearance = {"title": "calib", "favicon": "📈", "language": "en-US", "show_welcome_message": False}
    ui.run_with(site, mount_path=f"/{key}", reconnect_timeout=PATIENCE, **appearance)  # type: ignore[arg-type]
    return site
