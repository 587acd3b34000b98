"""Only a browser that was given the printed address gets in. Another site that it has open does not."""

from hmac import compare_digest
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_DROP_BYTES, MAX_DROP_FILES = 200_000_000, 200
TOO_MUCH = (
    f"One drop may hold {MAX_DROP_FILES} files and {MAX_DROP_BYTES // 10**6} MB. Export fewer rows, or drop fewer."
)
_FORM_BYTES = 1_000_000  # that a browser wraps around the files
_HEADERS = {
    # Vue compiles its templates in the browser. Nothing may come from, or go to, any other address.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """The page lives under /KEY/. A cookie would not do, since a browser shows it to every port of this computer."""

    def __init__(self, app: ASGIApp, key: str, port: int) -> None:
        self.app, self.key = app, key
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        headers = Headers(scope=scope)
        if scope["path"] == "/" and self._is_key(parse_qs(scope["query_string"].decode("latin-1")).get("key", [""])[0]):
            scope = {**scope, "path": f"/{self.key}/", "raw_path": f"/{self.key}/".encode()}
        if not self._admits(scope["path"], headers):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close"})  # before it is accepted, this is a 403
            return await PlainTextResponse("Open the address that calib app printed.", 403)(scope, receive, send)
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MAX_DROP_BYTES + _FORM_BYTES:
            return await PlainTextResponse(TOO_MUCH, 413)(scope, receive, send)

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).append(name, value)
            await send(message)

        return await self.app(scope, receive, with_headers)

    def _admits(self, path: str, headers: Headers) -> bool:
        host = headers.get("host")
        own_origin = headers.get("origin", f"http://{host}") == f"http://{host}"
        return host in self.hosts and own_origin and self._is_key(path.removeprefix("/").partition("/")[0])

    def _is_key(self, text: str) -> bool:
        return compare_digest(text.encode(errors="replace"), self.key.encode())
