"""The jobs, step by step: plan, predict, evaluate, run, score."""
