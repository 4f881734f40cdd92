"""Measure when the whole machine stands still, from a process that does nothing else."""

import subprocess
import sys
import threading
import time

STALL = 0.08  # seconds: with the commands' own period and jitter, this trips the 0.15 s timeouts


class StallMeter:
    """`stalls` holds the end and the length of each, on the monotonic clock."""

    def __init__(self) -> None:
        self.process = subprocess.Popen([sys.executable, "-I", __file__], stdout=subprocess.PIPE, text=True)
        self.process.stdout.readline()
        self.stalls: list[tuple[float, ...]] = []
        threading.Thread(target=self._read, daemon=True).start()

    def longest_since(self, moment: float) -> float:
        """In seconds; 0 if there was none."""
        time.sleep(0.05)  # for word of one that has only just ended
        return max((length for end, length in list(self.stalls) if end > moment), default=0.0)

    def close(self) -> None:
        """End its process."""
        self.process.kill()
        self.process.wait()

    def _read(self) -> None:
        for line in self.process.stdout:
            self.stalls.append(tuple(map(float, line.split())))


if __name__ == "__main__":
    last = time.monotonic()
    print("ready", flush=True)
    while True:
        time.sleep(0.005)
        if (now := time.monotonic()) > last + STALL:
            print(now, now - last, flush=True)
        last = now
