"""A run from connecting to its stored result; resuming, simulating and re-analysing."""
