"""The paper's experiments, repeated with the package's own methods. They need no Spark."""

from linkspark.experiments.study import reproduce

__all__ = ["reproduce"]
