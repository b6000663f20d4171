"""Benchmarks against peer libraries: ``python -m benches``."""
