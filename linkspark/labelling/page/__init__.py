"""The labelling page: a desk hands out the questions, and a server shows them in a browser."""
