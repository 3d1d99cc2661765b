# Programs on the base-station library, for tools/demo and tools/bench.
