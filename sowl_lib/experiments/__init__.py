"""Episodes, studies, replays and benchmarks."""
