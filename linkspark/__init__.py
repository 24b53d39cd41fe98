"""Choose the few edges worth labelling in a signed graph, and predict the rest."""

__version__ = "0.1.0"
