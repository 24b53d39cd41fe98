"""The engine for one machine: Arrow and threads, and no Java."""
