"""Independent solves over a grid of parameters."""
