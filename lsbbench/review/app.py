"""The page's routes. They take rows' and columns' numbers, and never a path."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict

from lsbbench.errors import InputError
from lsbbench.review import columns
from lsbbench.review.guard import Guard
from lsbbench.review.portrait import READING, portrait, thumbnail
from lsbbench.review.report import sections
from lsbbench.review.session import Session

PAGE = Path(__file__).parent / "page"
LONGEST_NOTE = 4000
_MEDIA = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
Factor = Annotated[float, Query(ge=0.2, le=5)]


class Said(BaseModel):
    """A verdict, a note or both."""

    model_config = ConfigDict(extra="forbid")
    verdict: str | None = None
    note: str | None = None


class Click(BaseModel):
    """What to do about a row's fit, and at which pixel."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    what: Literal["refit", "add", "restore"]
    x: float = 0
    y: float = 0


def make_app(session: Session) -> FastAPI:
    """The page and what it asks for."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.add_middleware(Guard)
    files = {path.name: path for path in PAGE.iterdir() if path.suffix in _MEDIA}

    @app.exception_handler(InputError)
    def explain(request: Request, error: InputError) -> Response:
        return _json({"detail": str(error)}, 500)

    @app.exception_handler(RequestValidationError)
    def refuse(request: Request, error: RequestValidationError) -> Response:
        return _json({"detail": error.errors()[0]["msg"]}, 422)

    @app.get("/")
    @app.get("/page/{name}")
    def page(name: str = "index.html") -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name].read_bytes(), media_type=_MEDIA[files[name].suffix])

    @app.get("/api")
    def about() -> Response:
        candidates = session.candidates
        return _json(
            {
                "edition": session.edition,
                "title": candidates.title,
                "reviewer": session.journal.reviewer,
                "categories": session.categories,
                "blind": candidates.mocks is not None,
                "scoresHidden": candidates.scores_hidden,
                "canFit": candidates.search is not None,
                "canLearn": session.can_learn,
                "rows": len(candidates.catalog),
                "columns": columns.describe(candidates.catalog),
                "longestNote": LONGEST_NOTE,
            }
        )

    app.include_router(_edition_routes(session))
    return app


def _edition_routes(session: Session) -> APIRouter:
    async def same_edition(edition: str) -> None:
        if edition != session.edition:
            raise HTTPException(409, "The server now shows something else. Reload the page.")

    def within(number: int, count: int | None = None) -> int:
        if not 0 <= number < (len(session.candidates.catalog) if count is None else count):
            raise HTTPException(404)
        return number

    routes = APIRouter(prefix="/api/{edition}", dependencies=[Depends(same_edition)])

    @routes.get("/columns/{number}")
    def column(number: int) -> Response:
        catalog = session.candidates.catalog
        name = catalog.colnames[within(number, len(catalog.colnames))]
        if columns.is_numeric(catalog, name):
            packed = columns.numbers(catalog, name).astype("<f8").tobytes()
            return Response(packed, media_type="application/octet-stream")
        known: dict[str, int] = {}
        codes = [known.setdefault(text, len(known)) for text in columns.texts(catalog, name)]
        return _json({"texts": list(known), "codes": codes})

    @routes.get("/rows/{row}")
    def candidate(row: int, zoom: Factor = 1, smooth: Factor = 1) -> Response:
        return _json(portrait(session.candidates, within(row), zoom, smooth))

    @routes.get("/rows/{row}/thumbnail")
    def small(row: int) -> Response:
        return Response(thumbnail(session.candidates, within(row)), media_type="image/png")

    @routes.post("/rows/{row}")
    def record(row: int, said: Said) -> Response:
        # Half of a surrogate pair can be sent, but no table could hold it.
        note = said.note and said.note.encode(errors="replace").decode()
        if len(note or "") > LONGEST_NOTE or said.verdict is note is None:
            raise HTTPException(422, f"Send a verdict, or a note of up to {LONGEST_NOTE} letters.")
        if said.verdict and not session.knows(said.verdict):
            raise HTTPException(422, "There is no such category.")
        session.record(within(row), said.verdict, note)
        return _json({"saved": True})

    @routes.post("/rows/{row}/fit")
    def fit(row: int, click: Click) -> Response:
        if session.candidates.search is None:
            raise HTTPException(422, "Fits can be redone only in a run, and not in a blind review.")
        with READING:
            if click.what == "restore":
                session.unfit(within(row))
            else:
                try:
                    row = session.fit(within(row), click.x, click.y, add=click.what == "add")
                except InputError as error:
                    raise HTTPException(422, str(error)) from None
        return _json(
            {"edition": session.edition, "row": row, "rows": len(session.candidates.catalog)}
        )

    @routes.get("/implied")
    def implied() -> Response:
        if not (found := session.can_learn and session.implied()):
            raise HTTPException(422, "Learning needs a run of today's default stages, not blind.")
        return _json(found)

    @routes.get("/verdicts")
    def verdicts() -> Response:
        return _json(session.own())

    @routes.get("/disputes")
    def disputes() -> Response:
        return _json(session.disputes())

    @routes.get("/summary")
    def summary() -> Response:
        found = session.summary_for_page()
        return _json({"tables": list(map(asdict, sections(found))), "withheld": found["withheld"]})

    return routes


def _json(content: Any, status: int = 200) -> Response:
    """Much quicker than FastAPI's encoder on long lists."""
    text = json.dumps(content, allow_nan=False, separators=(",", ":"))
    return Response(text, status, media_type="application/json")
