"""The logical ports of a Rohde & Schwarz channel. S-parameters count those, but waves and error terms physical ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from vnacal.errors import InstrumentError
from vnacal_drivers.session import RefusedError, Session

ENABLE_PORTS = "enable ports"
"""The action of the step that brings logical ports back."""


def _header(channel: int, port: int) -> str:
    return f"SOUR{channel}:LPOR{port}"


def is_plain(session: Session, channel: int, port: int) -> bool:
    """Whether a logical port is enabled, single-ended and the physical port of the same number."""
    query = f"{_header(channel, port)}?"
    return session.answers(query) and session.seen[query].strip() == str(port)


def require_plain(session: Session, channel: int, ports: Iterable[int]) -> None:
    """Refuse ports that the channel has renumbered, paired or disabled."""
    queries = {port: f"{_header(channel, port)}?" for port in ports}
    try:
        with session.step_by_step(), session.read_ahead(*queries.values()):
            physical = {port: session.text(query) for port, query in queries.items()}
    except RefusedError:
        disabled = [port for port, query in queries.items() if not session.answers(query)]
        if not disabled:
            raise
        raise _refusal(session, channel, f"port {disabled[0]} is disabled") from None
    for port, reply in physical.items():
        if "," in reply:
            raise _refusal(session, channel, f"port {port} is the balanced pair {reply}")
        if reply != str(port):
            raise _refusal(session, channel, f"logical port {port} is physical port {reply}")


def _refusal(session: Session, channel: int, cause: str) -> InstrumentError:
    return InstrumentError(
        f"in channel {channel} of the {session.identity.model}, {cause}. Make it a single-ended port with its own "
        "number in the balanced ports dialog, or use another channel"
    )


def assignments(session: Session, channel: int, ports: Iterable[int]) -> dict[str, str]:
    """Return the header of each of these logical ports that is enabled, with its physical ports."""
    headers = [_header(channel, port) for port in ports]
    return {header: session.seen[f"{header}?"].strip() for header in headers if session.answers(f"{header}?")}


def enable(session: Session, wanted: Mapping[str, str]) -> None:
    """Bring back those of some `assignments` that are gone. The others are not sent, as their traces depend on them."""
    for header, physical in wanted.items():
        if not session.answers(f"{header}?"):
            session.write(f"{header} {physical}")
