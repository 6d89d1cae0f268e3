"""netepi's benchmarks: run ``python -m benchmarks --help`` in the checkout."""
