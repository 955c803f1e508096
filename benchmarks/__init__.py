"""Speed and memory beside other libraries. Run `python -m benchmarks.NAME` on an idle machine."""
