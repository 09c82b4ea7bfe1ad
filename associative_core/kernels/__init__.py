"""Algorithms on arrays, whose inner loops `jit` compiles for large inputs."""
