"""The review page's routes."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import web

from vagal.analysis import Settings
from vagal.data import Input
from vagal.errors import InputError
from vagal.web.review.session import Session
from vagal.web.review.waveform import excerpt
from vagal.web.server import body_of, number_in, reply, serving


@asynccontextmanager
async def reviewing(source: Input, port: int = 0) -> AsyncIterator[str]:
    """Serve the page for `source`, and yield its address. The beats are found meanwhile."""
    session = Session(source)
    turn = threading.Lock()

    def in_turn(work: Callable[..., Any], *args: Any) -> asyncio.Future[Any]:
        """In a daemon thread, so that Ctrl-C need not wait for a day's beats to be found."""
        done: Future[Any] = Future()
        done.set_running_or_notify_cancel()

        def run() -> None:
            try:
                with turn:
                    done.set_result(work(*args))
            except Exception as error:
                done.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return asyncio.wrap_future(done)

    async def about(_: web.Request) -> web.Response:
        return reply(session.about())

    async def state(_: web.Request) -> web.Response:
        return reply(await in_turn(session.state))

    async def edit(request: web.Request) -> web.Response:
        return reply(await in_turn(session.edit, await body_of(request)))

    async def wave(request: web.Request) -> web.Response:
        body, heart = await body_of(request), session.source.heart
        if heart is None:
            raise InputError("The input holds beats, but no signal.")
        from_s, to_s, columns = (number_in(body, name) for name in ("from_s", "to_s", "columns"))
        detector = Settings(detector=body.get("detector")).detector
        return reply(await asyncio.to_thread(excerpt, heart, from_s, to_s, columns, detector))

    routes = [
        web.get("/api/about", about),
        web.get("/api/state", state),
        web.post("/api/edit", edit),
        web.post("/api/wave", wave),
    ]
    async with serving("review.html", routes, port) as address:
        # A head start on the browser. If it fails, the page's own request is told why.
        head_start = in_turn(session.state)
        head_start.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            yield address
        finally:
            head_start.cancel()
