"""A comparison of angles that wrap, such as an encoder's against a rotary table."""
