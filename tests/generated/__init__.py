"""Generated tables for the tests and the benchmarks, among them those of the main job."""
