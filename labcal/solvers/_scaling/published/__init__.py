"""The scaling method as first published: a power series for the difference of each pair."""
