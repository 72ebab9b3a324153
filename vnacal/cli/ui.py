"""`vnacal ui`: calibrate and measure in the browser."""

from __future__ import annotations

from typing import Annotated

from typer import Argument, Option

from vnacal.cli.console import complain, say


def ui(
    address: Annotated[
        str | None,
        Argument(metavar="[ADDRESS]", help="A VISA address, sim, or a .toml set-up. It can be changed on the page."),
    ] = None,
    *,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the link.")] = False,
) -> None:
    """Calibrate and measure in the browser. Try `vnacal ui sim`.

    The page is served to this computer only, and uses only files under the working directory. Ctrl-C ends it and
    restores the analyzer.
    """
    import threading
    import webbrowser

    from vnacal.ui.desk import Desk
    from vnacal.ui.server import serving
    from vnacal.ui.session import Session

    desk = Desk(Session(address))
    with serving(desk) as link:
        try:
            say(link)
            complain("Open this link in a browser on this computer. Ctrl-C ends it and restores the analyzer.")
            if not no_browser:
                # With some browsers the call returns only when they are closed.
                threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
            # Signals reach the main thread, so that is the one which talks to the analyzer.
            desk.work()
        except KeyboardInterrupt:
            complain("", "Ended. An unfinished run resumes with the same set-up, here or with `vnacal calibrate`.")
