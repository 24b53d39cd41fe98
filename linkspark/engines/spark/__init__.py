"""What runs on Spark: the session, passes over the edges, scoring."""
