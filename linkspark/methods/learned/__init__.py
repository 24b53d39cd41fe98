"""The methods that learn from the answers."""
