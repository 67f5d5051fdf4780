"""Outlives the command, to clean up after a kill that it could not catch. It runs as a script of its own.

Its input has a line +N for each process group that starts, and -N for each that has gone. When the input ends, it
ends the groups, and removes the socket file that its argument names if nobody listens there.
"""

import errno
import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress

# In seconds: MPI launchers need a moment to end their ranks.
_GRACE = 3.0


def signal_group(group: int, number: int) -> bool:
    try:
        os.killpg(group, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def end_groups(groups: list[int], reap: Callable[[], object] = lambda: None) -> None:
    deadline = time.monotonic() + _GRACE
    groups = [group for group in groups if signal_group(group, signal.SIGTERM)]
    while groups and time.monotonic() < deadline:
        time.sleep(0.02)
        reap()
        groups = [group for group in groups if signal_group(group, 0)]
    for group in groups:
        signal_group(group, signal.SIGKILL)


def main() -> None:
    groups: set[int] = set()
    for change in map(int, sys.stdin):
        (groups.add if change > 0 else groups.discard)(abs(change))
    for path in sys.argv[1:]:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe, suppress(FileNotFoundError):
            # The dying command may hold its socket a moment longer than its pipe.
            time.sleep(0.02)
            if probe.connect_ex(path) == errno.ECONNREFUSED:
                os.unlink(path)
    end_groups(list(groups))


if __name__ == "__main__":
    main()
