"""Arithmetic on 16 models at once, and the compiler for it. Knows nothing of physics."""
