"""The paper's experiments, repeated with the package's own methods, and made-up tables."""
