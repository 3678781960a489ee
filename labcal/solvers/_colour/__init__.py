"""The matrix that turns a colour head's channels into CIE X, Y and Z."""
