"""Ask what an analyzer may not be able to answer: what only some models, options or firmware have."""

from __future__ import annotations

from vnacal.errors import InstrumentError
from vnacal_drivers.session import RefusedError, Session

# A refused query shows only by its silence. Behind one that is always answered, it costs no timeout.
_ALWAYS_ANSWERED = "OUTP?"


class Probe:
    """Remembers which queries an analyzer has. The replies to them must be text."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._known: dict[str, bool] = {}

    def has(self, query: str) -> bool:
        """Tell whether the analyzer answers a query. It is asked once in a connection."""
        return bool(self.among(query))

    def among(self, *queries: str) -> list[str]:
        """Return those of some queries that the analyzer answers."""
        new = [query for query in queries if query not in self._known]
        if len(new) > 1 and self._session.compound and self._replies(new):
            self._known |= dict.fromkeys(new, True)
        else:
            self._known |= {query: self.ask(query) is not None for query in new}
        return [query for query in queries if self._known[query]]

    def ask(self, query: str) -> str | None:
        """Return the reply to a query, or None if the analyzer refuses it at present."""
        if replies := self._replies([query]):
            return replies[0]
        return None

    def _replies(self, queries: list[str]) -> list[str]:
        """Return a reply for each query, or none at all."""
        session = self._session
        replies: list[str] | None = None
        with session.step_by_step():
            try:
                with session.batched():
                    replies = session.query(";:".join([_ALWAYS_ANSWERED, *queries])).split(";", len(queries))[1:]
            except RefusedError:
                return []
            except InstrumentError:
                # If all were answered, the error is of something else, such as an overload.
                if replies is None or len(replies) == len(queries):
                    raise
                return []
            if len(replies) == len(queries):
                return replies
            # Nothing was refused, so it is the joining that this analyzer does not take.
            try:
                return [session.query(query) for query in queries]
            except RefusedError:
                return []
