"""The formats of research benchmarks: TNTP and DIMACS."""
