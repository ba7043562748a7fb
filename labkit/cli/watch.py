"""`labkit watch`."""

import os
import signal
from contextlib import suppress
from pathlib import Path


def watch(folder: Path = Path("runs"), /, *, port: int | None = None, host: str = "127.0.0.1") -> None:
    """Serve a read-only page of a folder's running and finished runs, until Ctrl-C.

    Parameters
    ----------
    folder
        Where the runs go. It need not exist yet.
    port
        By default 8350, or any free one if that is taken.
    host
        The address to listen on. Anyone who can reach it can read the runs: there is no password.
    """
    from labkit.report.live_server import LiveServer

    if hasattr(os, "nice"):
        os.nice(10)  # on a busy computer, the run comes first
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), LiveServer(folder, host, port) as server:
            if not server.private:
                print(f"Anyone who can reach {host} can read these runs.")
            print(f"Watching {folder}{'' if folder.exists() else ', which does not exist yet,'} at {server.url}")
            print("Ctrl-C stops it, and leaves any run going.", flush=True)
            server.serve_forever()
    finally:
        signal.signal(signal.SIGTERM, before)
