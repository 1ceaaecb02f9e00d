"""What kernels are written with: the compiler's decorators, SIMD vectors and flat arrays."""
