"""Array kernels on graphs. No Spark here."""
