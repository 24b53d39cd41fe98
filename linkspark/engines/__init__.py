"""Engines: they read a table, fold over its rows and score its rows."""
