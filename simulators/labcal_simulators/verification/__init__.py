"""The bench for test plans: calibrators, and an item that is connected or read by eye."""
