"""The code object, constructions, encoders and matrix files."""
