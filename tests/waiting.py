"""Waits for what other processes do."""

import subprocess
import time


def wait_until(condition, what, seconds=120, period=0.05):
    """Return the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(period)
    return value


def all_ended(pids):
    ps = subprocess.run(["ps", "-o", "stat=", "-p", ",".join(pids)], capture_output=True, text=True)
    return all(state.startswith("Z") for state in ps.stdout.split())
