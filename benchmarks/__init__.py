"""Measurements of speed, memory and statistical efficiency: `python -m benchmarks [NAME ...]`."""
