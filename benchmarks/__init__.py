"""Benchmarks: run each as `python -m benchmarks.NAME`. See docs/explanation/benchmarks.md."""
