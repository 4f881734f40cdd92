"""For tests that depend on the machine keeping time. `benchmarks.stalls` measures that."""


class MachineStalled(Exception):
    """A real-time test failed while the machine stalled, which rightly stops the arm."""
