"""The benchmark behind tools/bench. docs/performance.md gives its method and its results."""
