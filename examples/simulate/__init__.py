"""Writes the examples' simulated files. Run `python -m simulate` in `examples/`."""
