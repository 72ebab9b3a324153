"""`vnacal repair`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from vnacal.cli import options as o
from vnacal.cli.console import fail_if, say_each, say_json
from vnacal.cli.groups import Connection, with_groups
from vnacal.errors import Notice, UnsupportedError, diverted


@with_groups
def repair(
    address: o.Address,
    *,
    connection: Connection,
    force: Annotated[
        bool, Option("--force", help="Also if the analyzer has been set up anew since, or the changes are old.")
    ] = False,
    json: o.Json = False,
) -> None:
    """Restore the settings that a killed vnacal has left changed on an analyzer.

    It works from the list that vnacal keeps in your home folder, and never raises the power of the channel that it
    measured in. The status is 1 if something is left changed.
    """
    notices: list[Notice] = []
    try:
        # Connecting repairs whatever is safe to. What it has to say is this command's result.
        with diverted(notices.append), connection.connect(address) as vna:
            if not hasattr(vna, "repair"):
                raise UnsupportedError(f"{vna.identity.model}: repair: not supported by this driver")
            whole = vna.repair(force=force)
    finally:
        messages = list(dict.fromkeys(notice.message for notice in notices))
        if not json:
            say_each(messages)
    if json:
        say_json({"whole": whole, "messages": messages})
    elif not notices:
        say_each([f"No list of changes to the {vna.identity} is kept on this computer, so there is nothing to repair."])
    fail_if(not whole)
