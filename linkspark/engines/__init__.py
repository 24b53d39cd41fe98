"""Where the rows are read and scored: in this process, or on Spark."""
