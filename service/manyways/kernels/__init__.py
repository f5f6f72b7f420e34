"""What compiled kernels are built from: decorators, array types, a heap and scratch memory."""
