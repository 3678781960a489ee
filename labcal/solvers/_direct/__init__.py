"""Direct comparison with a reference: a polynomial, with errors on both axes."""
